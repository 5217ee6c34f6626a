package salvage

import (
	"bytes"
	"io"

	"github.com/rdbkit/rdbkit/internal/command"
)

const (
	remnantsPerLoss = 1000
	remnantsInAll   = 20_000
	remnantSpan     = 4 << 10 // bytes after a name in which keys are looked for
)

// A Remnant is what can still be read of a command in a lost range.
type Remnant struct {
	Offset  int64
	Command string
	Keys    [][]byte
}

// ReadRemains lists the commands whose names survive in each range.
func ReadRemains(file io.ReaderAt, losses []Loss) error {
	left := remnantsInAll
	for i := range losses {
		loss := &losses[i]
		t := tapeOf(file, loss.Offset, loss.End, nil)
		loss.Remains, loss.MoreRemains = t.remnants(min(left, remnantsPerLoss))
		if left -= len(loss.Remains); t.err != nil {
			return t.err
		}
	}
	return nil
}

func (t *tape) remnants(most int) (found []Remnant, more bool) {
	for at := t.w.Offset(); ; {
		t.release(at - 2*lookBehind)
		data := t.at(at, 1)
		if len(data) == 0 {
			return found, false
		}
		i := bytes.IndexByte(data, '\n')
		if i < 0 {
			at += int64(len(data))
			continue
		}
		at += int64(i) + 1
		remnant, size := t.remnant(at)
		at += int64(size)
		if remnant.Command == "" {
			continue
		}
		if len(found) == most {
			return found, true
		}
		found = append(found, remnant)
	}
}

// remnant reads the command whose name is the line before offset, if it is one, and returns
// the size of the arguments after that line.
func (t *tape) remnant(offset int64) (Remnant, int) {
	line := t.before(offset, lookBehind)
	before := bytes.TrimSuffix(line[:max(len(line)-1, 0)], crlf[:1])
	start := len(before)
	for start > 0 && isNameByte(before[start-1]) {
		start--
	}
	name, before := before[start:], before[:start]
	header := lineBefore(before, "$")
	count := lineBefore(before[:start-header], "*")
	c := command.Lookup(name)
	// A word is a name by its place in a command, or else by being that of a write.
	if len(name) == 0 || count == 0 && (c == nil || !c.Write && c != selectCommand && c != multiCommand && c != execCommand) {
		return Remnant{}, 0
	}
	r := Remnant{Offset: offset - int64(len(line)-start+header+count), Command: string(bytes.ToUpper(name))}
	args := [][]byte{[]byte(r.Command)}
	data := t.first(offset, remnantSpan)
	rest := data
	for {
		arg, after, ok := parseArgument(rest)
		if !ok {
			break
		}
		args, rest = append(args, arg), after
	}
	if c := command.Resolve(args); c != nil {
		for _, key := range c.Keys(nil, args) {
			r.Keys = append(r.Keys, bytes.Clone(key))
		}
	}
	return r, len(data) - len(rest)
}

func isNameByte(c byte) bool { return (c|0x20)-'a' < 26 || c == '.' || c == '_' || c == '-' }
