package command

import "github.com/rdbkit/rdbkit/internal/server"

// A Fault is what a server has against a command before it runs it.
type Fault uint8

// The faults.
const (
	Sound             Fault = iota
	Unknown                 // no such command on this server; it refuses to start
	UnknownSubcommand       // Redis 7.0 and later refuse to start; older servers skip the command
	TooFewArguments         // Redis may crash; Valkey 9.1 refuses to start
	TooManyArguments        // Redis runs it; Valkey 9.1 refuses to start
)

// A Dialect is the table as one server sees it, laid out for checking millions
// of commands. It is safe for concurrent use.
type Dialect struct {
	arities []int8 // by ID
}

// For returns the dialect of s. The zero Server has every server's commands.
func For(s server.Server) *Dialect {
	d := &Dialect{arities: make([]int8, len(table))}
	for id, c := range table {
		d.arities[id] = int8(c.Arity(s))
	}
	return d
}

// Check judges a command's name, subcommand and number of arguments. It returns
// what Resolve does, so a command that only other servers have comes back
// together with Unknown. args must not be empty.
func (d *Dialect) Check(args [][]byte) (*Command, Fault) {
	c := Lookup(args[0])
	if c == nil || d.arities[c.ID] == 0 {
		return c, Unknown
	}
	if c.subcommands != nil && len(args) > 1 {
		if c = c.resolve(args); c.Parent == nil || d.arities[c.ID] == 0 {
			return c, UnknownSubcommand
		}
	}
	switch arity := int(d.arities[c.ID]); {
	case fits(arity, len(args)):
		return c, Sound
	case arity > 0 && len(args) > arity:
		return c, TooManyArguments
	}
	return c, TooFewArguments
}
