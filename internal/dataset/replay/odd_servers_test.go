//go:build servers

package replay

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/input/redisconf"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A loader is a running server that loads one log after another, and expires nothing afterwards.
type loader struct {
	*servertest.Instance
	t    *testing.T
	path string
}

func newLoader(t *testing.T, s server.Server) *loader {
	in := servertest.Start(t, s, servertest.Options{AOF: true, Config: servertest.Config{"appendfsync": "no"}})
	in.Do("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	l := &loader{in, t, in.AOFPath()}
	if server.Has(s, server.MultiPartAOF) {
		l.path = filepath.Join(l.path, "appendonly.aof.1.incr.aof")
	}
	return l
}

// roughTime shows a time near the present in hours from it, as two loads are not at the same moment.
func roughTime(when int64) string {
	if hours := float64(when-time.Now().UnixMilli()) / 3.6e6; math.Abs(hours) < 1000 {
		return fmt.Sprintf("@%+dh", int(math.Round(hours)))
	}
	return exactTime(max(when, 0))
}

// both returns what the server and the engine make of a log.
func (l *loader) both(commands [][]string) (want, got listing) {
	l.t.Helper()
	log := encode(commands)
	fixture.Must(l.t, os.WriteFile(l.path, log, 0o600))
	if reply, err := l.Call("DEBUG", "LOADAOF"); err != nil || reply.Failed() {
		l.t.Fatalf("%s does not load the log: %v %v\n%s", l.Server, reply, err, strings.Join(l.Log(), "\n"))
	}
	dump, err := os.ReadFile(l.Save())
	fixture.Must(l.t, err)
	want, err = list(rdbfile.NewReader(bytes.NewReader(dump), rdbfile.Options{}), roughTime)
	fixture.Must(l.t, err)
	got, err = list(open(l.t, inMemory(log), Options{Server: l.Server, Config: redisconf.Default("")}), roughTime)
	fixture.Must(l.t, err)
	return want, got
}

// divergence describes the first command after which the two differ.
func (l *loader) divergence(commands [][]string) string {
	l.t.Helper()
	at := sort.Search(len(commands), func(i int) bool { return !maps.Equal(l.both(commands[:i+1])) })
	if at == len(commands) {
		return fmt.Sprintf("the difference does not come back in %.300s", fmt.Sprintf("%.20q", commands))
	}
	before, _ := l.both(commands[:at])
	want, got := l.both(commands[:at+1])
	text := fmt.Sprintf("command %d diverges: %.30q", at, commands[at][:min(len(commands[at]), 16)])
	for _, key := range commands[at][1:min(len(commands[at]), 3)] {
		if held, ok := before["0/"+key]; ok && held == want["0/"+key] && held == got["0/"+key] {
			text += fmt.Sprintf("\n  0/%s is %.100q", key, held)
		}
	}
	for _, name := range differing(want, got) {
		text += fmt.Sprintf("\n  %s was %.100q; server %.100q; engine %.100q", name, before.show(name), want.show(name), got.show(name))
	}
	return text
}

func (l listing) show(name string) string {
	if text, ok := l[name]; ok {
		return strings.ReplaceAll(text, "xxxxxxxxxx", "")
	}
	return "absent"
}

func differing(a, b listing) (names []string) {
	union := maps.Clone(a)
	maps.Copy(union, b)
	for name := range union {
		if left, ok := a[name]; left != b[name] || !ok || b.show(name) == "absent" {
			names = append(names, name)
		}
	}
	sort.Strings(names)
	return names
}

func TestServersOddTransactionsAndDatabases(t *testing.T) {
	for _, s := range servertest.All {
		l := newLoader(t, s)
		for _, script := range []string{
			"MULTI;SET a 1;MULTI;INCR a;LPUSH a x;EXEC;INCR a;EXEC;DISCARD;INCR a",
			"SELECT 3;SELECT 16;SET a 1;SELECT x;SET b 1;SELECT -1;MOVE a 3;MOVE b 15;SET c 1",
			"SET a 1;MULTI;SELECT 2;SET b 1;SWAPDB 0 2;SET c 1;EXEC;SET d 1;SWAPDB 2 16;SWAPDB 2 2",
			"SET a 1;FLUSHDB x;FLUSHALL SYNC x;SELECT 1;SET b 1;FLUSHDB ASYNC;GET a;PING;PUBLISH c m;SCRIPT FLUSH",
		} {
			var commands [][]string
			for line := range strings.SplitSeq(script, ";") {
				commands = append(commands, strings.Fields(line))
			}
			if want, got := l.both(commands); !maps.Equal(want, got) || len(want) == 0 {
				t.Errorf("%s: %s\nserver %s\nengine %s", s, script, want, got)
			}
		}
	}
}

func TestServersOddCommands(t *testing.T) {
	const scenariosPerLog, mostReported = 1000, 25
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			l, reported := newLoader(t, s), 0
			for seed := range uint64(fixture.Rounds(2)) {
				w := newOddWriter(t, s, firstSeed()+seed)
				scenarios := map[string][][]string{}
				var all [][]string
				for i := range scenariosPerLog {
					prefix := fmt.Sprint(i, ":")
					scenarios[prefix] = w.scenario(prefix)
					all = append(all, scenarios[prefix]...)
				}
				for _, name := range differing(l.both(all)) {
					prefix := name[strings.Index(name, "/")+1 : strings.Index(name, ":")+1]
					if scenarios[prefix] != nil && reported < mostReported {
						t.Errorf("seed %d: %s", firstSeed()+seed, l.divergence(scenarios[prefix]))
						delete(scenarios, prefix)
						reported++
					}
				}
			}
		})
	}
}
