//go:build servers

package rdbsalvage

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/fixture"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/servertest"
	"github.com/rdbkit/rdbkit/internal/workload"
)

// A filler sends the commands that make one shape of dataset.
type filler struct {
	*rand.Rand
	t        *testing.T
	in       *servertest.Instance
	commands [][]string
}

func (f *filler) do(args ...string) { f.commands = append(f.commands, args) }

func (f *filler) binary(least, most int) string {
	return string(noise(f.Rand, least+f.IntN(most-least+1)))
}

func (f *filler) maybeExpire(key string) {
	const year2096 = 4_000_000_000_000
	if f.IntN(3) == 0 {
		f.do("PEXPIREAT", key, strconv.FormatInt(year2096+f.Int64N(1e9), 10))
	}
}

func (f *filler) cache(keys int) {
	for i := range keys {
		key := fmt.Sprintf("cache:%x:%d", f.Uint32()>>f.IntN(20), i)
		f.do("SET", key, f.binary(20, 90))
		f.maybeExpire(key)
	}
}

func (f *filler) collection(command, key string, size int, item func(i int) []string) {
	args := []string{command, key}
	for i := range size {
		args = append(args, item(i)...)
	}
	f.do(args...)
}

func (f *filler) collections(rounds, least, most int) {
	for round := range rounds {
		size := func() int { return least + f.IntN(most-least+1) }
		name := func(prefix string) string { return prefix + strconv.Itoa(round) }
		user := func() string { return "user:" + strconv.Itoa(f.IntN(100000)) }
		small := func() string { return strconv.Itoa(f.IntN(30)) }
		f.collection("HSET", name("user:"), size(), func(i int) []string { return []string{"field" + strconv.Itoa(i), small()} })
		f.collection("SADD", name("follows:"), size(), func(int) []string { return []string{user()} })
		f.collection("SADD", name("ids:"), size(), func(int) []string { return []string{strconv.Itoa(f.IntN(1e6))} })
		f.collection("ZADD", name("board:"), size(), func(int) []string { return []string{small(), user()} })
		f.collection("RPUSH", name("queue:"), size(), func(int) []string { return []string{`{"id":` + small() + `,"to":"` + user() + `"}`} })
		f.do("SET", name("count:"), small())
		f.maybeExpire(name("user:"))
	}
}

var shapes = []struct {
	name   string
	server server.Server
	fill   func(f *filler)
}{
	{"cache", servertest.Redis74, func(f *filler) { f.cache(2000) }},
	{"small collections", servertest.Redis62, func(f *filler) { f.collections(200, 1, 12) }},
	{"huge collections", servertest.Valkey91, func(f *filler) { f.collections(30, 1, 5); f.collections(3, 600, 2000) }},
	{"binary names", servertest.Redis72, func(f *filler) {
		for range 2000 {
			key := f.binary(16, 16)
			f.do("SET", key, f.binary(1, 80))
			f.maybeExpire(key)
		}
	}},
	{"numbers", servertest.Redis72, func(f *filler) {
		for i := range 5000 {
			f.do("SET", strconv.Itoa(7*i), strconv.Itoa(f.IntN(1000)))
		}
	}},
	{"databases", servertest.Redis74, func(f *filler) {
		for _, db := range []string{"0", "1", "2", "5"} {
			f.do("SELECT", db)
			for i := range 400 {
				f.do("SET", "item:"+strconv.Itoa(i), f.binary(10, 40))
				f.maybeExpire("item:" + strconv.Itoa(i))
			}
		}
	}},
	{"field deadlines", servertest.Redis88, func(f *filler) {
		f.cache(500)
		for _, key := range []string{"sessions", "tokens", "locks"} {
			f.collection("HSET", key, 1000, func(i int) []string { return []string{"id-" + strconv.Itoa(i), f.binary(5, 20)} })
			f.do("HPEXPIREAT", key, "4000000000000", "FIELDS", "2", "id-1", "id-2")
		}
	}},
	{"dumps in values", servertest.Redis74, func(f *filler) {
		f.cache(500)
		f.do("CONFIG", "SET", "rdbcompression", "no")
		for i := range 3 {
			f.do("SET", "backup:"+strconv.Itoa(i), string(fixture.R(f.t)))
			f.do("SET", "types:"+strconv.Itoa(i), string(fixture.Read(f.t, "redis-7.4/types.rdb")))
		}
		f.in.Do("HSET", "sample", "a", "1", "b", "2")
		for i := range 100 {
			f.do("SET", "payload:"+strconv.Itoa(i), f.in.Do("DUMP", "sample").Text)
		}
	}},
	{"compressed dumps in values", servertest.Redis74, func(f *filler) {
		f.cache(300)
		for i := range 5 {
			f.do("SET", "backup:"+strconv.Itoa(i), string(fixture.R(f.t)))
		}
	}},
	{"workload", servertest.Redis88, func(f *filler) { workload.On(f.in, workload.Options{Seed: 1, Without: workload.Flushes}).Run(1500) }},
	{"workload on Valkey", servertest.Valkey91, func(f *filler) {
		workload.On(f.in, workload.Options{Seed: 2, Without: workload.Flushes}).Run(1500)
	}},
}

// A server saves its keys in another order on each run, so outcomes that are rare
// are bounded here and not forbidden. TestSeededDamage forbids them on fixed dumps.
func TestServersLoadWhatIsSalvaged(t *testing.T) {
	const rareShare = 50
	trials, breaches := servertest.Rounds(40), 0
	for _, shape := range shapes {
		t.Run(shape.name, func(t *testing.T) {
			f := &filler{Rand: rand.New(rand.NewPCG(5, 6)), t: t, in: servertest.Start(t, shape.server, servertest.Options{})}
			shape.fill(f)
			f.in.Pipeline(f.commands)
			dump, err := os.ReadFile(f.in.Save())
			servertest.Must(t, err)
			breaches += judge(t, shape.server, dump, trials)
		})
	}
	if all := trials * len(shapes); breaches > all/rareShare {
		t.Errorf("%d of %d trials broke a promise", breaches, all)
	}
}

// judge damages a dump many times, has the server load the first results, and
// returns how many trials broke a promise.
func judge(t *testing.T, s server.Server, dump []byte, trials int) int {
	const loaded = 3
	original, want := keysOf(t, dump), stateOf(t, s, dump)
	var breaches []string
	hidden, holes, lost := 0, 0, 0
	for seed := range trials {
		tr := runTrial(t, dump, original, uint64(seed))
		holes, lost = holes+len(tr.holes), lost+len(tr.lost)
		switch {
		case tr.hidden:
			hidden++
		case tr.breach != "":
			breaches = append(breaches, fmt.Sprint(tr.holes, " ", tr.breach))
		case tr.result != nil && seed < servertest.Rounds(loaded) && len(tr.unseen) == 0 && len(tr.moved) == 0 && functionsIntact(original, tr.holes):
			got := stateOf(t, s, tr.dump)
			if int64(len(got.Keys)) != tr.result.Kept {
				t.Errorf("%v: the server has %d keys, not %d", tr.holes, len(got.Keys), tr.result.Kept)
			}
			kept := servertest.State{Server: s, Keys: map[servertest.Key]servertest.Value{}, Functions: want.Functions}
			for key := range got.Keys {
				kept.Keys[key] = want.Keys[key]
			}
			servertest.Same(t, kept, got, 0)
		}
	}
	t.Logf("%d holes: %.2f intact keys lost for each; %d trials with a changed key that left no trace; %d breaches %q",
		holes, float64(lost)/float64(holes), hidden, len(breaches), breaches)
	return len(breaches)
}

func functionsIntact(original []stored, holes []hole) bool {
	return original[0].start < 128 || !slices.ContainsFunc(holes, func(h hole) bool { return h.start < original[0].start })
}

func stateOf(t *testing.T, s server.Server, dump []byte) servertest.State {
	t.Helper()
	in, refusal := servertest.TryLoadBytes(t, s, "dump.rdb", dump, servertest.Options{Sanitize: true, KeepExpired: true})
	if refusal != nil {
		t.Fatal(refusal)
	}
	defer in.Close()
	return in.State()
}
