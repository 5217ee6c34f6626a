//go:build servers

package check_test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/job/check"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func loads(t *testing.T, s server.Server, path string) bool {
	instance, refusal := servertest.TryLoad(t, s, path, servertest.Options{Sanitize: true})
	if refusal == nil {
		instance.Close()
	}
	return refusal == nil
}

func TestServersAgreeOnEachOthersFiles(t *testing.T) {
	for _, s := range servertest.All {
		for _, f := range slices.Concat(fixture.All(t), fixture.Corpus(t)) {
			if info, _ := os.Stat(f.Path); info.IsDir() && !server.Has(s, server.MultiPartAOF) {
				continue // it would not even look at a folder
			}
			report := check.Path(t.Context(), f.Path, check.Options{Server: s})
			passes := report.Status == damage.StatusOK && len(report.Modules) == 0
			if passes != loads(t, s, f.Path) {
				t.Errorf("%s disagrees about %s: %s", s, f.Name, summary(report))
			}
		}
	}
}

// A log that we pass must load. One that we fail and a server loads must hold a
// command that it would load wrongly or pass over.
func TestServersAgreeOnDamagedLogs(t *testing.T) {
	log := slices.Concat(fixture.A(), fixture.AOF("MULTI", "RPUSH list x y", "INCR n", "EXEC", "HSET hash f v"))
	for _, s := range servertest.All {
		random := rand.New(rand.NewPCG(1, uint64(s.Major)))
		sound := servertest.Load(t, s, fixture.Write(t, "a.aof", log), servertest.Options{}).Digest()
		for range fixture.Rounds(60) {
			data, at := bytes.Clone(log), random.IntN(len(log))
			switch random.IntN(4) {
			case 0:
				data = data[:at]
			case 1:
				data = append(data[:at], make([]byte, 1+random.IntN(200))...)
			case 2:
				data = slices.Delete(data, at, min(at+1+random.IntN(30), len(data)))
			default:
				data[at] = "*$\r\n019aZ\x00"[random.IntN(10)]
			}
			path := fixture.Write(t, "a.aof", data)
			report := check.Path(t.Context(), path, check.Options{Server: s})
			instance, refusal := servertest.TryLoad(t, s, path, servertest.Options{})
			if passes := report.Status == damage.StatusOK; passes && refusal != nil {
				t.Errorf("%s refuses %q, which passes: %v", s, data, refusal)
			} else if !passes && refusal == nil && instance.Digest() == sound && !bytes.Contains(data, []byte{0}) {
				t.Errorf("%s loads all of %q, which fails: %s", s, data, summary(report))
			}
			if refusal == nil {
				instance.Close()
			}
		}
	}
}

// stricter matches the faults for which we fail a dump that a server loads. The package's comment gives the reasons.
var stricter = regexp.MustCompile(`cannot begin a length|listpack says that it has \d+ entries|ends with another size|has no node|do not expand to the stated`)

func TestServersRefuseNoMutatedDumpThatPasses(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			source := servertest.Start(t, s, servertest.Options{Config: servertest.Config{"rdbcompression": "no"}})
			workload.On(source, workload.Options{Seed: 1, Without: workload.Flushes}).Run(600)
			saved, err := os.ReadFile(source.Save())
			fixture.Must(t, err)
			head, keys := splitDump(t, saved)
			_, fixtureKeys := splitDump(t, fixture.Read(t, s.String()+"/types.rdb"))
			keys = append(keys, fixtureKeys...)

			judge := reloader{t: t, server: s, dir: t.TempDir()}
			random, passed := rand.New(rand.NewPCG(2, uint64(s.Major))), 0
			for round := range fixture.Rounds(1500) {
				record := mutate(random, keys[random.IntN(len(keys))])
				data := sealed(string(head) + string(record))
				report := check.Path(t.Context(), "-", check.Options{Server: s, Stdin: bytes.NewReader(data)})
				warned := slices.ContainsFunc(report.Findings, func(f damage.Finding) bool {
					return f.Code == check.CodeModule || f.Code == check.CodeDatabase || f.Code == "trailing_bytes"
				})
				switch {
				case warned:
				case report.Status == damage.StatusOK:
					if passed++; !judge.loads(data) {
						t.Errorf("refused, but passes with %s: %q\n%s", summary(report), record, judge.lastWords)
					}
				case round%10 == 0 && !stricter.MatchString(report.Errors()[0].Message) && judge.loads(data):
					t.Errorf("loaded, but fails with %s: %q", report.Errors()[0].Message, record)
				}
			}
			if passed < 100 {
				t.Errorf("only %d mutations were put to the server", passed)
			}
		})
	}
}

// splitDump returns a dump's header and aux fields, and its small keys that need no module.
func splitDump(t *testing.T, data []byte) (head []byte, keys [][]byte) {
	reader := rdbfile.NewReader(bytes.NewReader(data), rdbfile.Options{})
	fixture.Must(t, record.Records(reader, func(rec *rdbfile.Record) error {
		err := reader.Skip()
		switch end := rec.Offset + rec.Size; {
		case rec.Kind == rdbfile.KindAux:
			head = data[:end]
		case rec.Kind == rdbfile.KindKey && rec.Type != rdbfile.TypeModule && rec.Size < 1000 && rec.Encoding != rdbfile.EncodingRaw:
			keys = append(keys, data[rec.Offset:end])
		}
		return err
	}))
	return head, keys
}

func mutate(random *rand.Rand, record []byte) []byte {
	record = bytes.Clone(record)
	for range 1 + random.IntN(5)/4 {
		switch at := random.IntN(len(record)); random.IntN(5) {
		case 0:
			record[at] ^= 1 << random.IntN(8)
		case 1:
			record[at] += byte(2*random.IntN(2) - 1)
		case 2:
			record[at] = []byte{0, 1, 0x7f, 0x80, 0xff}[random.IntN(5)]
		case 3:
			from := random.IntN(len(record))
			copy(record[at:], record[from:min(from+1+random.IntN(16), len(record))])
		default:
			record[at] = byte(random.Uint32())
		}
	}
	return record
}

// A reloader has one server load dump after dump, and starts another when one dies of it.
type reloader struct {
	t         *testing.T
	server    server.Server
	dir       string
	instance  *servertest.Instance
	lastWords string
}

func (r *reloader) loads(dump []byte) bool {
	path := filepath.Join(r.dir, "dump.rdb")
	if r.instance == nil {
		_ = os.Remove(path)
		r.instance = servertest.Start(r.t, r.server, servertest.Options{Dir: r.dir, Sanitize: true, Config: servertest.Config{"crash-log-enabled": "no", "crash-memcheck-enabled": "no"}})
	}
	fixture.Must(r.t, os.WriteFile(path, dump, 0o600))
	reply, err := r.instance.Call("DEBUG", "RELOAD", "NOSAVE")
	if err == nil && !reply.Failed() {
		return true
	}
	log := slices.DeleteFunc(r.instance.Log(), func(line string) bool { return strings.HasPrefix(line, "[") })
	r.lastWords = strings.Join(log[max(len(log)-3, 0):], " | ")
	r.instance.Close()
	r.instance = nil
	return false
}
