//go:build servers

package backup

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/job/sumlist"
	"github.com/rdbkit/rdbkit/internal/server"
)

// keepBusy writes and rewrites until the test ends. Transaction n makes the list
// "log" n long and the counter n. It returns the last n that was acknowledged.
func keepBusy(t *testing.T, live *servertest.Instance) *atomic.Int64 {
	var acknowledged atomic.Int64
	var workers sync.WaitGroup
	writer, rewriter, ctx := live.Connect(), live.Connect(), t.Context()
	t.Cleanup(workers.Wait)
	workers.Go(func() {
		long := strings.Repeat("x", 20_000) // a write of several pages can be seen half done
		for n := int64(1); ctx.Err() == nil; n++ {
			for _, command := range [][]string{{"MULTI"}, {"RPUSH", "log", fmt.Sprint(n)}, {"SET", "long", long}, {"INCR", "counter"}, {"EXEC"}} {
				if reply, err := writer.Call(command...); err != nil || reply.Failed() {
					t.Errorf("%s: %v, %v", command[0], reply, err)
					return
				}
			}
			acknowledged.Store(n)
		}
	})
	workers.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			_, _ = rewriter.Call("BGREWRITEAOF") // refused while one runs
		}
	})
	return &acknowledged
}

func TestServersLoadEveryCopyOfABusyServer(t *testing.T) {
	for s, copies := range map[server.Server]int{servertest.Redis88: 100, servertest.Valkey91: 40, servertest.Redis62: 40} {
		t.Run(s.String(), func(t *testing.T) {
			live := servertest.Start(t, s, servertest.Options{AOF: true, Config: servertest.Config{"appendfsync": "always", "hz": "500"}})
			acknowledged := keepBusy(t, live)
			rewrites := func() int { return strings.Count(strings.Join(live.Log(), "\n"), "AOF rewrite finished successfully") }
			for i := 0; i < fixture.Rounds(copies) || rewrites() < 10; i++ {
				least := acknowledged.Load()
				restored := servertest.Start(t, s, servertest.Options{Dir: copyOf(t, live.Dir, i%2 == 1), AOF: true})
				counter, _ := strconv.ParseInt(restored.Do("GET", "counter").Text, 10, 64)
				if length := restored.Do("LLEN", "log").Int; counter < least || length != counter {
					t.Fatalf("copy %d: %d writes were acknowledged; the counter is %d and the list has %d", i, least, counter, length)
				}
				restored.Close()
			}
			t.Logf("%d transactions, %d rewrites", acknowledged.Load(), rewrites())
			if acknowledged.Load() == 0 {
				t.Fatal("nothing was written")
			}
		})
	}
}

// copyOf returns a data directory restored from a backup, by the system's own tar if it is packed.
func copyOf(t *testing.T, source string, packed bool) string {
	dir := t.TempDir()
	out := dir
	if packed {
		out = filepath.Join(dir, "backup.tar.gz")
	}
	result, err := Run(t.Context(), source, out, Options{})
	fixture.Must(t, err)
	if packed {
		fixture.Must(t, exec.Command("tar", "-xzf", out, "-C", dir).Run())
	}
	checkSums(t, result.Checksums)
	checkSums(t, filepath.Join(dir, sumlist.FolderList))
	return dir
}

func TestServersLoadACopyOfADump(t *testing.T) {
	for _, s := range servertest.All {
		live := servertest.Start(t, s, servertest.Options{})
		live.Do("DEBUG", "POPULATE", "1000")
		live.Save()
		restored := servertest.Start(t, s, servertest.Options{Dir: copyOf(t, live.Dir, true)})
		servertest.Same(t, live.State(), restored.State(), 0)
	}
}
