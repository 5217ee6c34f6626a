// Package logharm damages a log at random, and judges what a salvage keeps of it. It is for tests.
package logharm

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
)

// A Harm replaces a range of the log.
type Harm struct {
	Kind       string // zeros, noise, deletion or insertion
	Start, End int
	with       []byte
}

func (h Harm) String() string {
	return fmt.Sprintf("%s at %d-%d (+%d)", h.Kind, h.Start, h.End, len(h.with))
}

// A Log is a log of commands after damage.
type Log struct {
	Bytes []byte
	Harms []Harm

	original []byte
}

// A unit is kept whole or not at all: a command, or a transaction.
type unit struct {
	start, end int
	commands   []byte // without SELECTs and annotations, which salvage may add or lose
}

// Noise returns n random bytes.
func Noise(random *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

// Inflict damages a sound log in n places, one in each nth of it.
func Inflict(random *rand.Rand, log []byte, n int) *Log {
	l := &Log{original: log}
	for i := range n {
		from, to := len(log)*i/n, len(log)*(i+1)/n
		h := Harm{Kind: []string{"zeros", "noise", "deletion", "insertion"}[random.IntN(4)], Start: from + random.IntN(to-from)}
		size := 1 + random.IntN(2<<random.IntN(12))
		switch h.End = min(h.Start+size, to); h.Kind {
		case "zeros":
			h.with = make([]byte, h.End-h.Start)
		case "noise":
			h.with = Noise(random, h.End-h.Start)
		case "insertion":
			h.End, h.with = h.Start, Noise(random, size)
		}
		l.Harms = append(l.Harms, h)
	}
	l.Bytes = apply(log, l.Harms...)
	return l
}

func apply(log []byte, harms ...Harm) []byte {
	damaged, at := make([]byte, 0, len(log)), 0
	for _, h := range harms {
		damaged, at = append(append(damaged, log[at:h.Start]...), h.with...), h.End
	}
	return append(damaged, log[at:]...)
}

// Visible reports whether each harm breaks the framing of the command in which it
// begins, or of the next. One that does not leaves a log that a server could have written.
func (l *Log) Visible() bool {
	for _, h := range l.Harms {
		reader := aoffile.NewReader(window.FromBytes(apply(l.original, h), 0), aoffile.Options{Strict: true})
		for passed := false; ; {
			e, err := reader.Next()
			if err == io.EOF || err == nil && passed {
				return false
			} else if err != nil {
				if _, open := reader.Transaction(); open && reader.Offset() == int64(len(l.original)-h.End+h.Start+len(h.with)) {
					return false
				}
				break
			}
			passed = int(e.Offset+e.Size) > h.Start
		}
	}
	return true
}

func unitsOf(log []byte) (units []unit, err error) {
	reader := aoffile.NewReader(window.FromBytes(log, 0), aoffile.Options{})
	for {
		e, err := reader.Next()
		switch {
		case err == io.EOF:
			return units, nil
		case err != nil:
			return nil, err
		case e.Tx == aoffile.TxSecondMulti || e.Tx == aoffile.TxLoneExec:
			return nil, fmt.Errorf("part of a transaction is kept at offset %d", e.Offset)
		case !e.IsCommand() || bytes.EqualFold(e.Args[0], []byte("select")):
			continue
		case e.Tx <= aoffile.TxBegin:
			units = append(units, unit{start: int(e.Offset)})
		}
		u := &units[len(units)-1]
		u.end = int(e.Offset + e.Size)
		for _, arg := range e.Args {
			u.commands = append(append(u.commands, arg...), ' ')
		}
	}
}

// Judge demands that kept holds nothing but units of the log, in order, and lacks
// only those that the damage touched and one more for each harm. It returns the
// log less the commands that kept lacks.
func (l *Log) Judge(kept []byte) ([]byte, error) {
	got, err := unitsOf(kept)
	if err != nil {
		return nil, err
	}
	units, err := unitsOf(l.original)
	if err != nil {
		return nil, err
	}
	var expected []byte
	at, untouched := 0, 0
	for _, u := range units {
		touched := slices.ContainsFunc(l.Harms, func(h Harm) bool { return h.Start < u.end && h.End > u.start })
		if len(got) > 0 && bytes.Equal(got[0].commands, u.commands) {
			got = got[1:]
			continue
		}
		if !touched {
			untouched++
		}
		expected, at = append(expected, l.original[at:u.start]...), u.end
	}
	switch {
	case len(got) > 0:
		return nil, fmt.Errorf("%.200q is kept, and was never written", got[0].commands)
	case untouched > len(l.Harms):
		return nil, fmt.Errorf("%d untouched commands or transactions are lost", untouched)
	}
	return append(expected, l.original[at:]...), nil
}
