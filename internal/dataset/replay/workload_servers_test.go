//go:build servers

package replay

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sort"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/dataset/digest"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/input/redisconf"
	"github.com/rdbkit/rdbkit/internal/server"
)

// differences has a server load the AOF at path, and returns how the replay
// differs from that: by digest, and by what the server shows of the RDB made from it.
func differences(t *testing.T, s server.Server, path string, options Options, ignore servertest.Aspect) []string {
	t.Helper()
	reference := servertest.Load(t, s, path, servertest.Options{})
	defer reference.Close()
	options.Server, options.Config = s, redisconf.Default("")
	c, err := Open(t.Context(), onDisk(t, path), options)
	if err != nil {
		return []string{err.Error()}
	}
	defer c.Close()
	converted, refusal := servertest.TryLoadBytes(t, s, "dump.rdb", dumpOf(t, c, s), servertest.Options{Sanitize: true})
	if refusal != nil {
		return []string{refusal.Error()}
	}
	defer converted.Close()
	// Loading sets consumers' times to the present.
	found := servertest.Compare(reference.State(), converted.State(), servertest.ConsumerTimes|ignore)

	sum, err := digest.Of(open(t, onDisk(t, path), options), digest.Options{Server: s})
	fixture.Must(t, err)
	if want := reference.Digest(); sum.String() != want {
		found = append(found, fmt.Sprintf("the digest is %s, and the server's is %s", sum, want))
	}
	return found
}

// judge fails the test, naming the first command that diverges, unless the replay
// matches. It cuts the last file of the AOF to find that command.
func judge(t *testing.T, s server.Server, seed uint64, path string, options Options, ignore servertest.Aspect) {
	t.Helper()
	if len(differences(t, s, path, options, ignore)) == 0 {
		return
	}
	parts := onDisk(t, path)
	last := parts[len(parts)-1].Name
	log, err := os.ReadFile(last)
	fixture.Must(t, err)
	ends, commands := steps(t, last)
	upTo := func(step int) []string {
		fixture.Must(t, os.WriteFile(last, log[:ends[step]], 0o600))
		return differences(t, s, path, options, ignore)
	}
	at := sort.Search(len(ends)-1, func(step int) bool { return len(upTo(step)) > 0 })
	found := upTo(at)
	t.Fatalf("seed %d: %s diverges at offset %d, after %.600s\n%.1500s",
		seed, filepath.Base(last), ends[at], commands[at], strings.Join(found[:min(len(found), 5)], "\n"))
}

// steps returns the offsets at which a file can be cut, and the commands that lead up to each.
func steps(t *testing.T, path string) (ends []int64, commands []string) {
	t.Helper()
	file, err := os.Open(path)
	fixture.Must(t, err)
	defer file.Close()
	reader, text := aoffile.NewReader(file, aoffile.Options{}), ""
	for {
		entry, err := reader.Next()
		if err == io.EOF && ends == nil {
			return []int64{reader.Offset()}, []string{"the base"}
		} else if err == io.EOF {
			return ends, commands
		}
		fixture.Must(t, err)
		if ends == nil {
			ends, commands = []int64{entry.Offset}, []string{"the base"}
		}
		text += fmt.Sprintf("%.60q ", entry.Args)
		if _, inside := reader.Transaction(); !inside {
			ends, commands, text = append(ends, reader.Offset()), append(commands, text), ""
		}
	}
}

func checkDiffIsEmpty(t *testing.T, s server.Server, seed uint64, path string) {
	t.Helper()
	dump := fixture.Write(t, "dump.rdb", dumpOf(t, open(t, onDisk(t, path), Options{Server: s}), s))
	if output, err := exec.Command(servertest.Binary(t), "diff", "--for", s.String(), path, dump).CombinedOutput(); err != nil {
		t.Fatalf("seed %d: the AOF differs from its RDB: %v\n%.1500s", seed, err, output)
	}
}

// firstSeed lets a failure be run again, and a long run try other seeds.
func firstSeed() uint64 {
	var seed uint64
	_, _ = fmt.Sscan(os.Getenv("RDBKIT_SEED"), &seed)
	return seed
}

func TestServersWorkloads(t *testing.T) {
	for _, s := range servertest.Wide {
		if s == servertest.Valkey90 { // 9.0.3 never completes its reply to an HPERSIST of another type
			continue
		}
		for _, preamble := range []string{"yes", "no"} {
			t.Run(s.String()+"/preamble="+preamble, func(t *testing.T) {
				for round := range uint64(fixture.Rounds(2)) {
					seed := firstSeed() + round
					in := servertest.Start(t, s, servertest.Options{AOF: true, Config: servertest.Config{
						"aof-use-rdb-preamble": preamble, "appendfsync": "no",
					}})
					session := workload.On(in, workload.Options{Seed: seed, With: workload.Mistakes}).Run(1200)
					in.Rewrite()
					// After few writes most of the base streams past the engine.
					session.Run(max(int(seed%2)*1200, 40))
					path := in.AOFPath()
					in.Stop()
					judge(t, s, seed, path, Options{}, 0)
					judge(t, s, seed, path, Options{StreamAbove: 1}, 0)
					checkDiffIsEmpty(t, s, seed, path)
					in.Close()
				}
			})
		}
	}
}

// A log written by hand holds commands as clients send them, failing ones included.
func TestServersHandMadeWorkloads(t *testing.T) {
	for _, s := range servertest.Wide {
		t.Run(s.String(), func(t *testing.T) {
			for round := range uint64(fixture.Rounds(2)) {
				seed := firstSeed() + round
				commands := workload.New(workload.Options{Server: s, Seed: seed, HandMade: true, With: workload.Mistakes}).Take(2500)
				judge(t, s, seed, fixture.Write(t, "appendonly.aof", encode(commands)), Options{}, servertest.DeliveryTimes)
			}
		})
	}
}
