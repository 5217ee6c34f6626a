// Package engine rebuilds a dataset from commands as a server does while it
// loads an AOF. Nothing expires meanwhile, and the clock stands still.
//
// A key and a small value share one cell of an arena (arena.go, dict.go). Larger
// values implement the value interface, in a file for each type.
package engine

import (
	"cmp"
	"maps"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/server"
)

// Options say which server's loading is reproduced.
type Options struct {
	Server    server.Server // zero takes every server's commands under the newest rules
	Now       time.Time     // the moment of loading; zero is the present
	Databases int           // the databases setting; zero allows any number
	MaxMemory int64         // bytes that the process may use; zero for no limit
}

// An Engine is a keyspace and the commands that change it. It is not safe for
// concurrent use, and of no further use once it has returned a *MemoryError.
type Engine struct {
	server  server.Server
	lineage server.Server // the Redis whose rules it shares
	now     int64         // Unix milliseconds

	budget    *budget
	arena     *arena
	objects   objects
	databases map[int]*database
	dbLimit   int64
	dbNumber  int
	db        *database // the selected one

	scratch []byte // for a handler to build a value in
}

// New returns an empty engine.
func New(options Options) *Engine {
	e := &Engine{
		server:    options.Server,
		lineage:   lineageOf(options.Server),
		now:       cmp.Or(options.Now, time.Now()).UnixMilli(),
		budget:    &budget{limit: options.MaxMemory},
		databases: map[int]*database{},
		dbLimit:   int64(options.Databases),
	}
	e.arena = newArena(e.budget)
	e.db = e.database(0)
	return e
}

// A handler runs a command, whose name is args[0] and whose arity has been
// checked. The arguments are lent. It returns nil, a Failure or an Unknowable.
type handler func(e *Engine, args [][]byte) error

// handlers is keyed by lower-case name. A command with subcommands has one entry.
var handlers = joinHandlers(stringHandlers, zsetHandlers, geoHandlers, streamHandlers, arrayHandlers)

func joinHandlers(groups ...map[string]handler) map[string]handler {
	all := map[string]handler{}
	for _, group := range groups {
		maps.Copy(all, group)
	}
	return all
}

// Apply runs one command.
func (e *Engine) Apply(args [][]byte) (err error) {
	defer catchRefusal(&err)
	run := handlers[strings.ToLower(string(args[0]))]
	if run == nil {
		return Unknowable("is not a known command")
	}
	return run(e, args)
}
