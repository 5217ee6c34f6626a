//go:build servers

package restore

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/remote/live"
	"github.com/rdbkit/rdbkit/internal/server"
)

func randomSource(t *testing.T, s server.Server, seed int, without workload.Trait) source {
	in := servertest.Start(t, s, servertest.Options{})
	workload.On(in, workload.Options{Seed: uint64(seed), With: workload.SparseArrays, Without: workload.Flushes | workload.MinusZero | without}).Run(900)
	return saved(in)
}

func TestServersTakeEachOthersData(t *testing.T) {
	for round := range fixture.Rounds(1) {
		for i, from := range servertest.All {
			t.Run(fmt.Sprintf("%s round %d", from, round), func(t *testing.T) {
				t.Parallel()
				src := randomSource(t, from, 10*round+i, 0)
				for _, to := range servertest.All {
					target := servertest.Start(t, to, servertest.Options{Sanitize: true})
					restoreInEveryWay(t, src, to, target.URL(), doer(target), target.State)
					target.Do("DEBUG", "RELOAD")
					target.Close()
				}
			})
		}
	}
}

// A cluster takes two seconds to start, so each serves several tests.
func TestServersOfACluster(t *testing.T) {
	for i, s := range []server.Server{servertest.Redis62, servertest.Valkey91} {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			cluster := servertest.StartCluster(t, s, 3, servertest.Options{Config: servertest.Config{"repl-diskless-sync-delay": "0"}})
			for seed := range fixture.Rounds(3) { // the two clusters share the sources
				src := randomSource(t, servertest.All[(2*i+seed)%len(servertest.All)], seed, workload.Databases)
				restoreInEveryWay(t, src, s, cluster.URL(), cluster.Do, cluster.State)
			}
			mustFail(t, Refused, "--map-db 1:0", cluster.URL(), Options{Existing: Skip}, sourceOf(t, words("SELECT 1"), words("SET a 1")).path)
			restoreIntoAnOpenSlot(t, cluster)
			restoreWhileASlotMigrates(t, cluster, "")
			restoreWhileASlotMigrates(t, cluster, "-@dangerous")
			if s == servertest.Valkey91 {
				restoreWhileAPrimaryFails(t, cluster)
			}
		})
	}
}

// restoreInEveryWay restores with and without RESTORE, each into an empty target, and for the source's own release then over the result.
func restoreInEveryWay(t *testing.T, src source, to server.Server, url string, do func(...string), state func() servertest.State) {
	t.Helper()
	var options Options
	ways := []Existing{"", Replace, Skip}
	if options.AllowLoss = src.want.Server != to; options.AllowLoss {
		ways = ways[:1]
	}
	for url, ignore := range map[string]servertest.Aspect{url: 0, asUser(url, "-@dangerous", do): asCommands} {
		flush(to, do)
		for _, options.Existing = range ways {
			report, got := mustRestore(t, url, options, src.path), state()
			same(t, fmt.Sprintf("%s at %s, --existing %q", to, url, options.Existing), src.want, got, ignore)
			if options.Existing == Skip {
				demandCounts(t, report, 0, len(got.Keys), 0, 0)
			} else {
				demandCounts(t, report, len(got.Keys), 0, 0, 0)
			}
		}
	}
}

func largeKeys() (commands [][]string) {
	const n = 5000
	set, zset, hash, timed := words("SADD {set"), words("ZADD zset"), words("HSET a{}hash"), words("HPEXPIREAT a{}hash "+farDeadline+" FIELDS 3 f1 f2500 f4999")
	for i := range n {
		text := strconv.Itoa(i)
		set, zset, hash = append(set, "m"+text), append(zset, text+".5", "m"+text), append(hash, "f"+text, text)
		commands = append(commands, []string{"XADD", "stream", text + "-1", "field", strings.Repeat("x", 120)})
	}
	return append(commands, largeList("list"), set, zset, hash, timed, words("PEXPIREAT zset "+farDeadline),
		words("XGROUP CREATE stream group 0"), words("XREADGROUP GROUP group reader COUNT 300 STREAMS stream >"), words("XDEL stream 7-1"),
		[]string{"SET", "string", strings.Repeat("0123456789", 150_000), "PXAT", farDeadline})
}

func TestServersTakeLargeKeysInBoundedPieces(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, largeKeys()...)
	for _, to := range []server.Server{servertest.Redis62, servertest.Redis88, servertest.Valkey91} {
		target := servertest.Start(t, to, servertest.Options{Config: servertest.Config{"client-query-buffer-limit": "1mb"}})
		var options Options
		options.AllowLoss = to == servertest.Redis62
		demandCounts(t, mustRestore(t, target.URL(), options, src.path), 6, 0, 0, 0)
		same(t, to.String(), src.want, target.State(), 0)
		if calls := target.Info("commandstats")["cmdstat_renamenx"]; !strings.HasPrefix(calls, "calls=6,") {
			t.Errorf("%s: not every key was built aside: %s", to, calls)
		}
		target.Do("RPUSH", "list", "newer")
		options.Existing = Replace
		report := mustRestore(t, asUser(target.URL(), "-@dangerous +config", doer(target)), options, src.path)
		if same(t, to.String()+" without RESTORE", src.want, target.State(), asCommands); !hasFinding(report, "consumer_times_reset") {
			t.Errorf("%s: no word of the consumers' times: %v", to, report.Findings)
		}
	}
}

func TestServersTakeEveryFixture(t *testing.T) {
	t.Parallel()
	target := servertest.Start(t, servertest.Redis88, servertest.Options{})
	for _, name := range []string{"redis-8.8/types.rdb", "redis-8.8/vectors.rdb", "redis-8.8/lru.rdb", "redis-8.8/empty.rdb", "redis-8.8/rdb-base", "redis-7.2/types.rdb"} {
		flush(target.Server, doer(target))
		mustRestore(t, target.URL(), Options{}, fixture.Path(name))
		loaded := servertest.Load(t, servertest.Redis88, fixture.Path(name), servertest.Options{})
		same(t, name, loaded.State(), target.State(), servertest.ConsumerTimes|servertest.DeliveryTimes)
		loaded.Close()
	}
}

func TestServersOfAClusterThroughTLS(t *testing.T) {
	t.Parallel()
	certs := servertest.NewCertificates(t)
	src := sourceOf(t, append(smallKeys(100), largeList("large{}"), words("RPUSH queue:{ a"), []string{"FUNCTION", "LOAD", libraryCode("1")})...)
	cluster := servertest.StartCluster(t, servertest.Redis74, 3, servertest.Options{TLS: certs})
	url := asUser(cluster.URL(), "-@dangerous resetkeys ~plain:* ~timed:* ~queue:* ~large*", cluster.Do)
	_, err := attempt(t.Context(), url, live.Options{CACert: certs.CA, Cert: certs.Cert, Key: certs.Key}, Options{}, src.path)
	fixture.Must(t, err)
	same(t, "through TLS", src.want, cluster.State(), 0)
}

func libraryCode(result string) string {
	return "#!lua name=lib\nredis.register_function('f', function() return " + result + " end)"
}

func TestServersGetNothingThatHasExpired(t *testing.T) {
	t.Parallel()
	in := servertest.Start(t, servertest.Redis74, servertest.Options{})
	in.Do("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	in.Feed(slices.Values([][]string{words("SET gone old PX 200"), words("HSET empty a 1"), words("HPEXPIRE empty 200 FIELDS 1 a"),
		words("HSET half a 1 b 2"), words("HPEXPIRE half 200 FIELDS 1 a")}))
	path := in.Save()
	time.Sleep(210 * time.Millisecond)
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	target.Do("MSET", "gone", "newer", "empty", "newer")
	for _, url := range []string{target.URL(), asUser(target.URL(), "-@dangerous", doer(target))} {
		demandCounts(t, mustRestore(t, url, Options{Existing: Replace}, path), 1, 0, 2, 0)
		if got := fmt.Sprint(target.Do("MGET", "gone", "empty").Strings(), target.Do("HGETALL", "half").Strings()); got != "[newer newer] [b 2]" {
			t.Errorf("%s: got %s", url, got)
		}
	}
}

func TestServersKeepWhatClientsWriteMeanwhile(t *testing.T) {
	t.Parallel()
	const n = 1500
	src := sourceOf(t, append(smallKeys(n), largeList("large"))...)
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	for _, rules := range []string{"", "-@dangerous"} {
		target.Do("FLUSHALL")
		var mutex sync.Mutex
		client, written, next := target.Connect(), map[string]bool{}, 0
		// The client writes between any two chunks of the restore, and makes the large key while that is being built.
		proxy := servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
			mutex.Lock()
			defer mutex.Unlock()
			for range 20 {
				next = (next + 7919) % n
				for _, command := range [][]string{{"SET", fmt.Sprint("plain:", next), "mine"}, {"SET", fmt.Sprint("timed:", next), "mine"}, {"RPUSH", fmt.Sprint("queue:", next), "mine"}} {
					if !written[command[1]] {
						_, _ = client.Call(command...)
						written[command[1]] = true
					}
				}
			}
			if bytes.Contains(chunk, []byte("INCR")) && !written["large"] {
				_, _ = client.Call("RPUSH", "large", "mine")
				written["large"] = true
			}
			return nil
		})
		report := mustRestore(t, asUser(proxy.URL, rules, doer(target)), Options{Existing: Skip}, src.path)
		mutex.Lock()
		got := target.State()
		for key, value := range got.Keys {
			facts, old := value.Facts, src.want.Keys[key].Facts
			mine := slices.Contains(slices.Collect(maps.Values(facts)), `"mine"`)
			whole := value.Type == "string" || len(facts) == 1 || len(facts) == len(old)+1 && facts[servertest.Fact{Aspect: servertest.Values, Name: "element 0"}] != `"mine"`
			if written[key.Name] && (!mine || !whole) || !written[key.Name] && !maps.Equal(facts, old) {
				t.Fatalf("%q: %s is %.200v", rules, key.Name, facts)
			}
		}
		if len(got.Keys) != len(src.want.Keys) || report.Skipped == 0 || report.Restored == 0 || target.Do("LLEN", "large").Int != 1 {
			t.Errorf("%q: %d keys after %+v", rules, len(got.Keys), report)
		}
		mutex.Unlock()
	}
}
