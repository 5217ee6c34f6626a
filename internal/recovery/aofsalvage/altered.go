package aofsalvage

import (
	"bytes"
	"io"
	"regexp"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/byteio/patch"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/server/command"
)

// SELECT, MULTI and EXEC decide what becomes of other commands, so to remove a
// damaged one takes more than itself. They are short and fixed enough to be restored.

// A Restoration is a SELECT, MULTI or EXEC whose changed bytes are put right, or an UnframedCommand.
type Restoration struct {
	patch.Edit
	Name string // in upper case
}

// Intended returns the SELECT, MULTI or EXEC that a command with an unknown name
// was before one or two of its bytes changed, or nil.
func Intended(args [][]byte, inTransaction bool) *command.Command {
	const mostChanged = 2
	switch name := args[0]; {
	case command.Lookup(name) != nil:
	case len(args) == 1 && inTransaction && differences(name, "EXEC") <= mostChanged:
		return execCommand
	case len(args) == 1 && differences(name, "MULTI") <= mostChanged:
		return multiCommand
	case len(args) == 2 && differences(name, "SELECT") <= mostChanged && len(args[1]) < 10 && isNumber(args[1]):
		return selectCommand
	}
	return nil
}

func isNumber(text []byte) bool { return len(text) > 0 && len(bytes.Trim(text, digits)) == 0 }

// differences counts the bytes in which data differs from upper, letter case aside.
// Of another length, all do.
func differences(data []byte, upper string) (n int) {
	if len(data) != len(upper) {
		return len(upper)
	}
	for i, c := range data {
		if c != upper[i] && (c < 'a' || c > 'z' || c-'a'+'A' != upper[i]) {
			n++
		}
	}
	return n
}

// takeUnknown returns what the command before here is to count as, with its database if it selects one.
func (s *scanner) takeUnknown(args [][]byte) (c *command.Command, db int) {
	if c = Intended(args, s.tx.open()); c == nil {
		if len(args) == 1 {
			s.tx.doubt(s.previous) // it may be what is left of the EXEC
		}
		return nil, 0
	}
	name := bytes.ToUpper([]byte(c.Name))
	_, first, _ := s.header(s.previous.Offset, '*')
	_, offset, _ := s.header(first, '$')
	s.restore(Restoration{patch.Edit{Offset: offset, Remove: int64(len(name)), Insert: name}, string(name)})
	if c == selectCommand {
		db, _ = strconv.Atoi(string(args[1])) // Intended has seen the digits
	}
	return c, db
}

// readAltered reads a MULTI or an EXEC that one changed byte has made unreadable.
func (s *scanner) readAltered() bool {
	start := s.here
	if s.here.Offset-s.previous.Offset == int64(len("#1\r\n")) { // its "*" has become a "#"
		start = s.previous
	}
	for _, name := range []string{"EXEC", "MULTI"} {
		encoded := "*1\r\n$" + strconv.Itoa(len(name)) + "\r\n" + name + "\r\n"
		data := s.first(start.Offset, len(encoded))
		// A NUL in the last place is where a power cut ended the write.
		if differences(data, encoded) != 1 || data[len(data)-1] == 0 {
			continue
		}
		s.previous, s.here.Offset = start, start.Offset+int64(len(encoded))
		s.restore(Restoration{patch.Edit{Offset: start.Offset, Remove: int64(len(encoded)), Insert: []byte(encoded)}, name})
		s.count([][]byte{[]byte(name)}, 0)
		return true
	}
	return false
}

// swallowedExec looks in a transaction that has no EXEC before end for an argument that holds an
// encoded one, as it does if a false length has run over it. It returns the end of that command.
func (s *scanner) swallowedExec(m multi, end Place) (behind Place, found bool) {
	if s.file == nil {
		return behind, false
	}
	reader := aoffile.NewReader(newOffsetReader(s.file, m.body.Offset, end.Offset, nil).w, aoffile.Options{})
	reader.Abridge(anyCommand)
	for behind = m.body; !found; {
		e, err := reader.Next()
		if err != nil {
			if err != io.EOF && damage.As(err) == nil {
				s.fail(err)
			}
			return behind, false
		}
		if behind.Offset += e.Size; !e.IsCommand() {
			continue
		}
		if behind.Commands++; command.Lookup(e.Args[0]) == selectCommand {
			behind.DB = e.DB
		}
		found = slices.ContainsFunc(e.Args, encodedExec.Match)
	}
	return behind, end.Commands > behind.Commands
}

var encodedExec = regexp.MustCompile(`\r\n\*1\r\n\$4\r\n(?i:exec)`)

// restore notes the restoration of the command that begins at previous. It is a fault
// like any other, behind which the log resumes at once.
func (s *scanner) restore(r Restoration) {
	if s.fault == nil {
		s.fault = &fault{at: s.previous, cut: s.tx.cutFor(s.previous), resume: s.previous.Offset}
	}
	s.altered = append(s.altered, r)
}
