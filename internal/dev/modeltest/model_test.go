//go:build servers

// Package modeltest runs random sequences of writes, crashes, damage and rdbkit
// commands against real servers, to find an exit 0 that hides a loss.
//
// Each write makes a key of its own, so a dataset shows which writes it holds.
// When a server stops, a ledger records its files and the bytes of each write;
// a write is damaged if those bytes differ later. After a command that exits 0,
// a real server must load every write that is neither damaged nor listed in the
// report, and the report may list only what its flags allow. After any other
// exit, no file may have changed. None of rdbkit's parsers takes part.
package modeltest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
)

const (
	quickShare   = 120 // sequences
	mostFailures = 12
)

func TestServersModel(t *testing.T) {
	binary := os.Getenv("RDBKIT_BINARY")
	if binary == "" {
		binary = servertest.Binary(t)
	}
	first, last := seeds(t)
	accepted := map[string]int{}
	var broken []string
	for seed := first; seed <= last && len(broken) < mostFailures; seed++ {
		s := generate(seed)
		result := s.run(binary)
		for _, name := range result.accepted {
			accepted[name]++
		}
		switch f := result.failure; {
		case f == nil:
		case slices.Contains(broken, f.rule):
			t.Errorf("seed %d also breaks the rule that %s: %s", seed, f.rule, f.detail)
		default:
			broken = append(broken, f.rule)
			result = s.shrink(binary, result)
			t.Errorf("seed %d breaks the rule that %s: %s\nRDBKIT_SEEDS=%d runs it alone. The shortest sequence, on %s:\n  %s",
				seed, f.rule, result.failure.detail, seed, s.server, strings.Join(result.trace, "\n  "))
		}
	}
	t.Logf("steps that exited 0 and were judged: %v", accepted)
	if last-first+1 < quickShare || t.Failed() {
		return
	}
	// A binary that refuses everything would break no rule.
	for _, name := range []string{"repair", "--truncate", "--salvage", "--until", "--drop", "--drop-command", "--undo", "backup", "convert"} {
		if accepted[name] == 0 {
			t.Errorf("no sequence got through %s", name)
		}
	}
}

// seeds returns the range in $RDBKIT_SEEDS, such as 17 or 1000-1999.
func seeds(t *testing.T) (first, last int) {
	text := os.Getenv("RDBKIT_SEEDS")
	if text == "" {
		return 1, fixture.Rounds(quickShare)
	}
	from, to, _ := strings.Cut(text, "-")
	first, err := strconv.Atoi(from)
	fixture.Must(t, err)
	last, err = strconv.Atoi(cmp.Or(to, from))
	fixture.Must(t, err)
	return first, last
}

// A result is what came of running a sequence.
type result struct {
	trace    []string // what the steps did, for people
	accepted []string // the commands and flags that exited 0 with an effect
	steps    int      // how many were begun
	failure  *failure
}

// A failure ends a sequence, as a panic. Shrinking keeps to its rule.
type failure struct{ rule, detail string }

func fail(rule, format string, args ...any) {
	panic(&failure{rule, fmt.Sprintf(format, args...)})
}

// A scope is the servertest.T of one run, whose failure must not end the test.
type scope struct{ cleanups []func() }

func (*scope) Helper()                           {}
func (*scope) Fatalf(format string, args ...any) { fail("the test itself can run", format, args...) }
func (s *scope) Cleanup(f func())                { s.cleanups = append(s.cleanups, f) }

func (s sequence) run(binary string) (r result) {
	t := new(scope)
	defer func() {
		for _, cleanup := range slices.Backward(t.cleanups) {
			cleanup()
		}
		if p := recover(); p != nil {
			if r.failure, _ = p.(*failure); r.failure == nil {
				r.failure = &failure{"the test itself can run", fmt.Sprintf("%v\n%s", p, debug.Stack())}
			}
		}
	}()
	w := newWorld(t, s.setup, binary, &r)
	for _, step := range s.steps {
		r.steps++
		w.random = rand.New(rand.NewPCG(step.seed, 0))
		step.do(w)
	}
	return r
}

// shrink leaves out steps for as long as the same rule is broken.
func (s sequence) shrink(binary string, shortest result) result {
	s.steps = s.steps[:shortest.steps]
	for size := len(s.steps) / 2; size > 0; {
		before := len(s.steps)
		for end := before - 1; end >= size; end = min(end-size, len(s.steps)-1) {
			trial := sequence{s.setup, slices.Concat(s.steps[:end-size], s.steps[end:])}
			if r := trial.run(binary); r.failure != nil && r.failure.rule == shortest.failure.rule {
				s.steps, shortest = trial.steps[:r.steps], r
			}
		}
		if size > 1 || len(s.steps) == before {
			size /= 2
		}
	}
	return shortest
}
