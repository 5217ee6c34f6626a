//go:build servers

package rdbsalvage

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/server"
)

// The dumps and the damage are the same on every run, so no breach is tolerated.
func TestServersLoadWhatIsSalvaged(t *testing.T) {
	for _, shape := range shapes {
		t.Run(shape.name, func(t *testing.T) {
			t.Parallel()
			dump := shape.dump(t, 0, 0)
			if !bytes.Equal(dump, shape.dump(t, 0, 0)) {
				t.Fatal("the dump differs from run to run")
			}
			judge(t, shape.server, dump, 100, 4, func(seed uint64) []hole { return randomHoles(dump, seed) })
		})
	}
	for _, s := range servertest.All {
		t.Run("every type of "+s.String(), func(t *testing.T) {
			t.Parallel()
			dump := fixture.Read(t, s.String()+"/types.rdb")
			judge(t, s, dump, 100, 4, func(seed uint64) []hole { return randomHoles(dump, seed) })
		})
	}
}

func TestServersLoadWhatDamagedBlocksLeave(t *testing.T) {
	for _, shape := range largeShapes {
		t.Run(shape.name, func(t *testing.T) {
			t.Parallel()
			// One older dump is from the same process, and one from before a restart.
			dump, older := shape.dump(t, 1, 0), shape.dump(t, 2, 0)
			olders := [][]byte{older, inFixedOrder(t, older, 1)}
			judge(t, shape.server, dump, 6, 1, func(seed uint64) []hole { return randomBlocks(dump, olders, seed) })
		})
	}
}

func TestServersLoadNearlyAllOfALargeKey(t *testing.T) {
	t.Parallel()
	const size, holeSize = 200_000, 4096
	random := rand.New(rand.NewPCG(1, 2))
	whole := shape{server: servertest.Redis74, fill: func(f *filler) {
		if f.large(size); fixture.Rounds(1) > 1 {
			f.largeVariants(size)
		}
	}}.dump(t, 0, 0)
	for _, k := range keysOf(t, whole) {
		dump, at := amongKeys(t, k.bytes)
		least, mostLost := int64(size), int64(size/100)
		if k.name == "list" { // the hole takes 1,000 numbers, the rest of their compressed node up to 2,700, and a short last node is an orphan
			mostLost = 3700
		}
		for round := range fixture.Rounds(1) {
			start := at + 64 + random.IntN(len(k.bytes)-holeSize-64)
			h := []hole{zeros(start, start+holeSize), {"noise", start, start + holeSize, noise(random, holeSize)}}[(round+len(k.name))%2]
			result, out := check(t, dump, h, 0)
			in := loaded(t, servertest.Redis74, out)
			command := map[string]string{"list": "LLEN", "set": "SCARD", "zset": "ZCARD", "hash": "HLEN", "stream": "XLEN"}[in.Do("TYPE", k.name).Text]
			kept := result.Partial[0].Kept
			if got := in.Do(command, k.name).Text; got != fmt.Sprint(kept) || kept < size-mostLost {
				t.Errorf("%s, %v: the server has %s elements, and the plan says %d", k.name, h, got, kept)
			}
			least = min(least, kept)
			in.Close()
		}
		t.Logf("%s: %.2f%% or more are kept", k.name, float64(least)*100/size)
	}
}

func TestServersKeepAStreamsGroups(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			whole := shape{server: s, fill: func(f *filler) {
				f.cache(100)
				for i := range 2000 {
					f.do("XADD", "events", fmt.Sprint(1_700_000_000_000+i, "-0"), "what", f.hex(16))
				}
				for _, group := range []string{"first", "second"} {
					f.do("XGROUP", "CREATE", "events", group, "0")
					f.do("XREADGROUP", "GROUP", group, "worker", "COUNT", "500", "STREAMS", "events", ">")
				}
			}}.dump(t, 0, 0)
			k := keysOf(t, whole)[slices.IndexFunc(keysOf(t, whole), func(k stored) bool { return k.name == "events" })]
			groups := k.start + bytes.Index(k.bytes, []byte("\x05first"))
			for start, want := range map[int]int{k.start + 30: 2, k.start + 5000: 2, groups - 4200: 2, groups - 2000: 0, groups + 2000: 0, k.end - 8000: 1} {
				result, out := check(t, whole, zeros(start, start+4096), 1)
				in := loaded(t, s, out)
				if want == 2 && s == servertest.Redis62 && start == groups-4200 {
					want = 0 // nothing tells its counters from noise
				}
				got := in.Do("XINFO", "GROUPS", "events").Items
				if len(got) != want || in.Do("XLEN", "events").Text != strconv.Itoa(len(in.Do("XRANGE", "events", "-", "+").Items)) || result.Partial[0].Kept < 1500 {
					t.Errorf("zeros at %d of %d: %d groups; %+v", start-k.start, groups-k.start, len(got), result.Partial)
				}
				for _, group := range got {
					in.Do("XREADGROUP", "GROUP", group.Field("name").Text, "worker", "STREAMS", "events", ">")
					if group.Field("pending").Text != "500" {
						t.Errorf("zeros at %d: %v", start-k.start, group)
					}
				}
				for _, group := range in.Do("XINFO", "GROUPS", "events").Items {
					if lag := group.Field("lag").Text; lag != "0" && lag != "" {
						t.Errorf("zeros at %d: a group that has read all lags by %s", start-k.start, lag)
					}
				}
				in.Do("XADD", "events", "*", "what", "next")
				in.Close()
			}
		})
	}
}

// judge damages a dump many times, and has the server load the first results.
func judge(t *testing.T, s server.Server, dump []byte, trials, toLoad int, damage func(seed uint64) []hole) {
	var want map[place]value
	var hidden, unseen, holes, lost, doubtful int
	toLoad = fixture.Rounds(toLoad)
	for seed := range uint64(fixture.Rounds(trials)) {
		tr := runTrial(t, dump, damage(seed))
		if holes, lost, unseen = holes+len(tr.holes), lost+len(tr.lost), unseen+min(len(tr.unseen), 1); tr.result != nil {
			doubtful += len(tr.result.Doubtful)
		}
		switch {
		case tr.hidden:
			hidden++
		case tr.breach != "":
			t.Errorf("seed %d, %v: %s", seed, tr.holes, tr.breach)
		case tr.result != nil && toLoad > 0 && len(tr.unseen) == 0 && len(tr.moved) == 0:
			if toLoad--; want == nil {
				want = valuesOf(t, s, dump)
			}
			holdsOnly(t, valuesOf(t, s, tr.dump), want, tr)
		}
	}
	t.Logf("%d holes: %.2f intact keys lost and %.1f in doubt for each; trials with a false key that left no trace: %d, with a changed value: %d",
		holes, float64(lost)/float64(holes), float64(doubtful)/float64(holes), hidden, unseen)
}

// A value is what a server says of a key.
type value struct {
	facts    map[servertest.Fact]string
	elements []string // of a list
}

func valuesOf(t *testing.T, s server.Server, dump []byte) map[place]value {
	t.Helper()
	in := loaded(t, s, dump)
	defer in.Close()
	values := map[place]value{}
	for key, v := range in.State().Keys {
		own := value{facts: v.Facts}
		if v.Type == "list" {
			in.Select(key.DB)
			own.elements = in.Do("LRANGE", key.Name, "0", "-1").Strings()
		}
		values[place{key.DB, key.Name}] = own
	}
	return values
}

// holdsOnly wants each key that the server has loaded to be as in the original, or named for what it is.
func holdsOnly(t *testing.T, got, original map[place]value, tr trial) {
	t.Helper()
	if int64(len(got)) != tr.result.Kept {
		t.Errorf("%v: the server has %d keys, not %d", tr.holes, len(got), tr.result.Kept)
	}
	for _, k := range tr.result.Doubtful {
		delete(got, place{k.DB, string(k.Name)})
	}
	for _, k := range tr.result.Partial {
		key := place{k.DB, string(k.Name)}
		have, had := got[key], original[key]
		if delete(got, key); !isSubsequence(have.elements, had.elements) {
			t.Errorf("%v: the list %q has elements that it never had", tr.holes, k.Name)
		}
		for fact, text := range have.facts {
			if have.elements == nil && had.facts[fact] != text && !isStreamCounter(fact) {
				t.Fatalf("%v: %q has %v as %q, and had %q", tr.holes, k.Name, fact, text, had.facts[fact])
			}
		}
	}
	for key, have := range got {
		if !maps.Equal(have.facts, original[key].facts) {
			t.Fatalf("%v: %+v is not as it was", tr.holes, key)
		}
	}
}

func isStreamCounter(fact servertest.Fact) bool {
	return fact.Aspect&(servertest.StreamCounters|servertest.EntriesRead|servertest.Idempotency|servertest.IdempotencyLog) != 0 || fact.Name == "length" || fact.Name == "last-generated-id" ||
		strings.HasPrefix(fact.Name, "radix-tree")
}

func TestServersLoadADumpWhoseFunctionWasHit(t *testing.T) {
	dump := sealed(opening, functionRecord(librarySource), database(0, "key:", 50))
	at := bytes.Index(dump, []byte("register"))
	for _, h := range functionHoles(at) {
		_, out := check(t, dump, h, 0)
		if got := loaded(t, servertest.Redis74, out).State(); len(got.Keys) != 50 || len(got.Functions) > 0 {
			t.Errorf("%v: %d keys, functions %q", h, len(got.Keys), got.Functions)
		}
	}
}

func loaded(t *testing.T, s server.Server, dump []byte) *servertest.Instance {
	t.Helper()
	in, refusal := servertest.TryLoadBytes(t, s, "dump.rdb", dump, servertest.Options{Sanitize: true, KeepExpired: true, Config: manyDatabases})
	if refusal != nil {
		t.Fatal(refusal)
	}
	return in
}
