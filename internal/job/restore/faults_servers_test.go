//go:build servers

package restore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/remote/live"
	"github.com/rdbkit/rdbkit/internal/server/slot"
)

func TestServersBehindAConnectionThatKeepsBreaking(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, append(smallKeys(1500), largeList("one"), largeList("two"), []string{"FUNCTION", "LOAD", libraryCode("1")})...)
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	for seed := range fixture.Rounds(4) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		proxy := servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
			if random.IntN(15) > 0 {
				return nil
			}
			return &servertest.Cut{After: min(random.IntN(2*len(chunk)), len(chunk))}
		})
		flush(target.Server, doer(target))
		url := asUser(proxy.URL, []string{"", "-@dangerous"}[seed%2], doer(target))
		report := mustRestore(t, url, Options{Existing: []Existing{"", Replace}[seed/2%2]}, src.path)
		demandCounts(t, report, len(src.want.Keys), 0, 0, 0)
		if same(t, fmt.Sprint("seed ", seed), src.want, target.State(), 0); proxy.Cuts.Load() < 3 {
			t.Errorf("seed %d: only %d cuts", seed, proxy.Cuts.Load())
		}
	}
}

// onNth returns a watcher for a proxy that acts on the nth chunk which holds a word.
func onNth(n int, word string, act func(chunk []byte) *servertest.Cut) func([]byte) *servertest.Cut {
	return func(chunk []byte) *servertest.Cut {
		if bytes.Contains(chunk, []byte(word)) {
			if n--; n == 0 {
				return act(chunk)
			}
		}
		return nil
	}
}

func TestServersGetNoPieceTwiceThatComesLate(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, largeList("large"))
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	// The end of a piece is held back until its successor on a new connection is about to end, or has ended.
	for _, word := range []string{"INCR", "RENAMENX"} {
		late, held := make(chan struct{}), false
		release := onNth(1, word, func([]byte) *servertest.Cut {
			close(late)
			time.Sleep(50 * time.Millisecond)
			return nil
		})
		hold := onNth(2, "INCR", func([]byte) *servertest.Cut {
			held = true
			return &servertest.Cut{Late: late}
		})
		proxy := servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
			if held {
				return release(chunk)
			}
			return hold(chunk)
		})
		target.Do("FLUSHALL")
		mustRestore(t, proxy.URL, Options{}, src.path)
		<-late
		same(t, word, src.want, target.State(), 0)
	}
}

func TestServersThatLoseATemporaryKeyGetAllOfItAgain(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, largeList("large"), words("SET small 1"))
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	client := target.Connect()
	for _, word := range []string{"INCR", "RENAMENX"} {
		proxy := servertest.StartProxy(t, target, onNth(map[string]int{"INCR": 3, "RENAMENX": 1}[word], word, func([]byte) *servertest.Cut {
			if keys, _ := client.Call("SCAN", "0", "MATCH", "large:*", "TYPE", "list"); len(keys.Items) == 2 && len(keys.Items[1].Items) == 1 {
				_, _ = client.Call("DEL", keys.Items[1].Items[0].Text)
			} else {
				t.Errorf("the temporary keys are %v", keys)
			}
			return nil
		}))
		demandCounts(t, mustRestore(t, proxy.URL, Options{Existing: Replace}, src.path), 2, 0, 0, 0)
		same(t, word, src.want, target.State(), 0)
	}
}

func TestServersAfterARunThatWasCutShort(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, append(smallKeys(500), largeList("large"))...)
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})

	// Interrupted, it takes its temporary keys away.
	ctx, interrupt := context.WithCancel(t.Context())
	proxy := servertest.StartProxy(t, target, onNth(3, "INCR", func([]byte) *servertest.Cut {
		interrupt()
		return &servertest.Cut{}
	}))
	report, err := attempt(ctx, proxy.URL, live.Options{}, Options{}, src.path)
	if !errors.Is(err, context.Canceled) || report.Failed == 0 || len(target.Do("KEYS", "large*").Items) > 0 {
		t.Errorf("interrupted: %v, %+v, %v", err, report, target.Do("KEYS", "large*"))
	}

	// Cut off for good, as by a kill, it leaves them with a short TTL.
	var dead bool
	die := onNth(3, "INCR", func([]byte) *servertest.Cut { dead = true; return nil })
	proxy = servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
		if die(chunk); dead {
			return &servertest.Cut{}
		}
		return nil
	})
	_, err = attempt(t.Context(), proxy.URL, live.Options{Timeout: time.Second}, Options{Existing: Skip}, src.path)
	if failure, _ := errors.AsType[*Failure](err); failure == nil || failure.Stage != BrokenOff {
		t.Errorf("cut off: %v", err)
	}
	litter := target.Do("KEYS", "large*").Strings()
	for _, key := range litter {
		if ttl := target.Do("TTL", key).Int; key == "large" || ttl < 0 || ttl > 120 {
			t.Errorf("%s is left with a TTL of %d", key, ttl)
		}
	}
	mustRestore(t, target.URL(), Options{Existing: Skip}, src.path)
	target.Do(append([]string{"DEL"}, litter...)...)
	same(t, "finished", src.want, target.State(), 0)
}

func TestServersRestoredTwiceFromTheirOwnLog(t *testing.T) {
	t.Parallel()
	in := servertest.Start(t, servertest.Redis74, servertest.Options{AOF: true, Config: servertest.Config{"appendfsync": "always"}})
	in.Do(largeList("large")...)
	in.Do("RPUSH", "small", "a")
	want, options := in.State(), Options{Existing: Skip}
	options.Read.Rewind.DropCommands = []string{"FLUSHALL"}
	in.Do("FLUSHALL")
	demandCounts(t, mustRestore(t, asUser(in.URL(), "-@dangerous", doer(in)), options, in.Dir), 2, 0, 0, 0)
	report := mustRestore(t, in.URL(), options, in.Dir)
	demandCounts(t, report, 0, 2, 0, 0)
	if same(t, "after the second run", want, in.State(), 0); !hasFinding(report, "temporary_keys") {
		t.Errorf("got %v", report.Findings)
	}
}

// restoreWhileASlotMigrates opens a slot before the restore begins, and moves it round the nodes until that ends.
func restoreWhileASlotMigrates(t *testing.T, cluster *servertest.Cluster, rules string) {
	commands := [][]string{largeList("{b}large")}
	for i := range 10 {
		commands = append(commands, words(fmt.Sprintf("RPUSH {b}%d a b", i)), words(fmt.Sprintf("SET {b}s%d a", i)))
	}
	src, url := sourceOf(t, append(commands, smallKeys(1000)...)...), asUser(cluster.URL(), rules, cluster.Do)
	flush(cluster.Nodes[0].Server, cluster.Do)
	cluster.Do("CONFIG", "RESETSTAT")
	var done atomic.Bool
	start := sync.OnceFunc(func() {
		go func() {
			defer done.Store(true)
			if _, err := attempt(t.Context(), url, live.Options{}, Options{}, src.path); err != nil {
				t.Error(err)
			}
		}()
		servertest.Await(t, "a redirection", func() bool { return cluster.Nodes[0].Info("errorstats")["errorstat_ASK"] != "" || done.Load() })
	})
	for moves := 0; !done.Load() || moves%3 != 0; moves++ {
		cluster.MoveSlot(slot.Of([]byte("b")), cluster.Nodes[moves%3], cluster.Nodes[(moves+1)%3], start)
		time.Sleep(20 * time.Millisecond)
	}
	same(t, "after migrations "+rules, src.want, cluster.State(), 0)
}

// restoreIntoAnOpenSlot restores while a slot stays between two nodes, and one of its keys is still on the first.
func restoreIntoAnOpenSlot(t *testing.T, cluster *servertest.Cluster) {
	src := sourceOf(t, largeList("{c}large"), words("PEXPIREAT {c}large "+farDeadline), words("RPUSH {c}small a"), words("RPUSH {c}there old"),
		words("XADD {c}stream 1-1 a b"), words("SETRANGE {c}huge 9000000 x"), words("SET other 1"))
	delete(src.want.Keys, servertest.Key{Name: "{c}huge"})
	flush(cluster.Nodes[0].Server, cluster.Do)
	cluster.Nodes[1].Do("RPUSH", "{c}there", "mine")
	url, brief := asUser(cluster.URL(), "-@dangerous", cluster.Do), live.Options{Timeout: time.Second}
	cluster.MoveSlot(slot.Of([]byte("c")), cluster.Nodes[1], cluster.Nodes[2], sync.OnceFunc(func() {
		report, err := attempt(t.Context(), url, brief, Options{Existing: Skip}, src.path)
		if demandCounts(t, report, 4, 1, 0, 1); !errors.As(err, new(*Failure)) || !strings.Contains(err.Error(), "finished migrating") {
			t.Errorf("got %v", err)
		}
		if got := cluster.Nodes[1].Do("LRANGE", "{c}there", "0", "-1").Strings(); fmt.Sprint(got) != "[mine]" {
			t.Errorf("the key that was there is now %v", got)
		}
		report, _ = attempt(t.Context(), url, brief, Options{Existing: Replace}, src.path)
		demandCounts(t, report, 5, 0, 0, 1)
	}))
	same(t, "once the slot is closed", src.want, cluster.State(), 0)
}

// restoreWhileAPrimaryFails comes last, since it leaves a replica in the place of the third node.
func restoreWhileAPrimaryFails(t *testing.T, cluster *servertest.Cluster) {
	src, primary := sourceOf(t, append(smallKeys(300), largeList("{a}large"))...), cluster.Nodes[2]
	flush(primary.Server, cluster.Do)
	replica := servertest.Start(t, primary.Server, servertest.Options{TCP: true, Config: servertest.Config{"cluster-enabled": "yes"}})
	cluster.Do("CLUSTER", "MEET", "127.0.0.1", strconv.Itoa(replica.Port))
	servertest.Await(t, "the new node", func() bool { return strings.Contains(replica.Do("CLUSTER", "INFO").Text, "cluster_slots_ok:16384") })
	id := primary.Do("CLUSTER", "MYID").Text
	replica.Do("CLUSTER", "SETSLOT", "16383", "IMPORTING", id)
	if report := mustRestore(t, replica.URL(), Options{DryRun: true}, src.path); report.Primaries != 4 {
		t.Errorf("with a node that imports its first slot there are %d primaries", report.Primaries)
	}
	replica.Do("CLUSTER", "SETSLOT", "16383", "STABLE")
	replica.Do("CLUSTER", "REPLICATE", id)
	servertest.Await(t, "the replica", func() bool { return replica.Info("replication")["master_link_status"] == "up" })

	// The replica stops taking writes, so that all of them are lost with the primary.
	replica.Do("CLIENT", "PAUSE", "60000", "WRITE")
	done := make(chan *Report)
	go func() {
		report, err := attempt(t.Context(), cluster.URL(), live.Options{}, Options{}, src.path)
		if err != nil {
			t.Error(err)
		}
		done <- report
	}()
	servertest.Await(t, "the first keys", func() bool { return primary.Keys() > 250 })
	primary.Kill()
	replica.Do("CLIENT", "KILL", "TYPE", "master")
	replica.Do("CLIENT", "UNPAUSE")
	replica.Do("CLUSTER", "FAILOVER", "TAKEOVER")
	report := <-done
	cluster.Nodes[2] = replica
	demandCounts(t, report, len(src.want.Keys), 0, 0, 0)
	if same(t, "after a failover", src.want, cluster.State(), 0); !hasFinding(report, "sent_again") {
		t.Errorf("got %v", report.Findings)
	}
}

func TestServersThatForgetWhatTheyAcknowledged(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, append(smallKeys(3000), largeList("large"), []string{"FUNCTION", "LOAD", libraryCode("1")})...)
	for _, rules := range []string{"", "-@dangerous"} {
		target := servertest.Start(t, servertest.Redis74, servertest.Options{})
		client, sent := target.Connect(), 0
		// As when a replica that lagged takes over behind the same address.
		proxy := servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
			if sent += len(chunk); sent < 1<<20 {
				return nil
			}
			sent = -1 << 30
			for _, command := range []string{"CLIENT KILL USER limited", "FLUSHALL", "FUNCTION FLUSH", "DEBUG CHANGE-REPL-ID"} {
				_, _ = client.Call(words(command)...)
			}
			return nil
		})
		report := mustRestore(t, asUser(proxy.URL, rules, doer(target)), Options{}, src.path)
		demandCounts(t, report, len(src.want.Keys), 0, 0, 0)
		if same(t, rules, src.want, target.State(), 0); !hasFinding(report, "sent_again") {
			t.Errorf("%q: got %v", rules, report.Findings)
		}
	}
}

// afterTheKeys returns a watcher for a proxy that acts once, when the audit begins.
func afterTheKeys(act func() *servertest.Cut) func([]byte) *servertest.Cut {
	sent, audit := false, onNth(1, "INFO", func([]byte) *servertest.Cut { return act() })
	return func(chunk []byte) *servertest.Cut {
		if sent = sent || bytes.Contains(chunk, []byte("MSETNX")); sent {
			return audit(chunk)
		}
		return nil
	}
}

func TestServersThatComeBackWithLess(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, words("MSET a 1 b 2"), []string{"FUNCTION", "LOAD", libraryCode("1")})
	for _, c := range []struct {
		lacking       string
		before, after string // what the server holds at first, and once it is back
		log           bool
	}{
		{"the library", "PING", "MSET a 1 b 2", true},
		{"keys that were skipped", "MSET a 1 b 2", "PING", true},
		{"a key, as from an old dump", "SET a 1", "SET b 2", false},
	} {
		first := servertest.Start(t, servertest.Redis74, servertest.Options{AOF: c.log})
		first.Do(words(c.before)...)
		successor := make(chan *servertest.Instance, 1)
		proxy := servertest.StartProxy(t, first, afterTheKeys(func() *servertest.Cut {
			second := servertest.Start(t, servertest.Redis74, servertest.Options{AOF: c.log})
			second.Do(words(c.after)...)
			successor <- second
			if err := os.Rename(second.Socket, first.Socket); err != nil {
				t.Error(err)
			}
			return &servertest.Cut{}
		}))
		mustRestore(t, proxy.URL, Options{Existing: Skip}, src.path)
		same(t, "lacking "+c.lacking, src.want, (<-successor).State(), 0)
	}
}

func TestServersThatRefuseOnlyTheExecAreTriedAgain(t *testing.T) {
	t.Parallel()
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	endpoint, err := live.Parse(target.URL(), live.Options{})
	fixture.Must(t, err)
	conn, err := endpoint.Dial(t.Context())
	fixture.Must(t, err)
	for _, command := range []string{"MULTI", "RPUSH queue a"} {
		_, err = conn.Do(words(command)...)
		fixture.Must(t, err)
	}
	target.Do("CONFIG", "SET", "min-replicas-to-write", "1")
	if _, err = conn.Do("EXEC"); troubleOf(err) != passing {
		t.Errorf("%v counts as trouble %d", err, troubleOf(err))
	}
}

func TestServersThatForgetARenameKeepNoTemporaryKey(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, largeList("large"))
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	client, temp := target.Connect(), regexp.MustCompile(`large:rdbkit-tmp:.*?\}`)
	name := ""
	undo := onNth(1, "UNLINK", func([]byte) *servertest.Cut { // of the counter
		_, _ = client.Call("RENAME", "large", name)
		_, _ = client.Call("DEBUG", "CHANGE-REPL-ID")
		return nil
	})
	proxy := servertest.StartProxy(t, target, func(chunk []byte) *servertest.Cut {
		if name != "" {
			return undo(chunk)
		}
		if bytes.Contains(chunk, []byte("RENAMENX")) {
			name = string(temp.Find(chunk))
		}
		return nil
	})
	report := mustRestore(t, proxy.URL, Options{}, src.path)
	if same(t, "sent again", src.want, target.State(), 0); !hasFinding(report, "sent_again") {
		t.Errorf("got %v", report.Findings)
	}
}

func TestServersBehindASentinelThatFailsOver(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, append(smallKeys(2000), largeList("large"))...)
	options := servertest.Options{TCP: true, Config: servertest.Config{"repl-diskless-sync-delay": "0"}}
	primary, replica := servertest.Start(t, servertest.Redis74, options), servertest.Start(t, servertest.Redis74, options)
	replica.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
	servertest.Await(t, "the replica", func() bool { return primary.Do("WAIT", "1", "10").Int == 1 })
	sentinel := servertest.StartSentinel(t, primary, "main")
	servertest.Await(t, "the Sentinel", func() bool {
		return strings.Contains(sentinel.Do("SENTINEL", "REPLICAS", "main").String(), `"master-link-status" "ok"`)
	})

	// The replica stops taking writes, so that all of them are lost with the primary.
	replica.Do("CLIENT", "PAUSE", "60000", "WRITE")
	done := make(chan error)
	go func() {
		_, err := attempt(t.Context(), "redis+sentinel://"+sentinel.Address+"/main", live.Options{}, Options{}, src.path)
		done <- err
	}()
	servertest.Await(t, "the first keys", func() bool { return primary.Keys() > 1000 })
	primary.Kill()
	replica.Do("CLIENT", "KILL", "TYPE", "master")
	replica.Do("CLIENT", "UNPAUSE")
	sentinel.Do("SENTINEL", "FAILOVER", "main")
	fixture.Must(t, <-done)
	replica.Client = replica.Connect() // the Sentinel has closed all connections
	same(t, "on the new primary", src.want, replica.State(), 0)
}
