//go:build servers

package repair_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/logharm"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/repair"
)

func onEachServer(t *testing.T, test func(*testing.T, server.Server)) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			test(t, s)
		})
	}
}

// lastLog returns the file that a server appends to.
func lastLog(t *testing.T, dir string) string {
	parts, err := filepath.Glob(filepath.Join(dir, "appendonlydir", "*.incr.aof"))
	if fixture.Must(t, err); len(parts) == 0 {
		return filepath.Join(dir, single)
	}
	return parts[len(parts)-1]
}

func digestOf(t *testing.T, s server.Server, path string) string {
	t.Helper()
	loaded := servertest.Load(t, s, path, servertest.Options{})
	defer loaded.Close()
	return loaded.Digest()
}

// A server must make the same of a salvaged log as of the sound one less the commands that were lost.
func TestServersLoadSalvagedLogs(t *testing.T) {
	onEachServer(t, func(t *testing.T, s server.Server) {
		writer := servertest.Start(t, s, servertest.Options{AOF: true})
		without := workload.Databases | workload.Flushes | workload.Clocked
		workload.On(writer, workload.Options{Seed: 1, Without: without}).Run(1500)
		writer.Stop()
		log, err := os.ReadFile(lastLog(t, writer.Dir))
		fixture.Must(t, err)
		const loadedOneIn = 10
		judged := 0
		for seed := range fixture.Rounds(60) {
			damaged := logharm.Inflict(rand.New(rand.NewPCG(uint64(seed), 3)), log, 1+seed%3)
			if !damaged.Visible() {
				continue
			}
			dir := one(single, damaged.Bytes).write(t)
			plan, err := run(t.Context(), dir, repair.Options{Choice: repair.Salvage, NoUndo: true})
			fixture.Must(t, err)
			expected, err := damaged.Judge(read(t, dir)[single])
			if err != nil || plan.DamageLeft {
				t.Errorf("seed %d: %v: %v; damage left: %v", seed, damaged.Harms, err, plan.DamageLeft)
			} else if judged++; judged%loadedOneIn == 1 && digestOf(t, s, dir) != digestOf(t, s, fixture.Write(t, single, expected)) {
				t.Errorf("seed %d: %v: the datasets differ", seed, damaged.Harms)
			}
		}
		if judged < fixture.Rounds(20) {
			t.Errorf("only %d cases were judged", judged)
		}
	})
}

func TestServersLoadRepairedDumps(t *testing.T) {
	onEachServer(t, func(t *testing.T, s server.Server) {
		image := fixture.Read(t, s.String()+"/r.rdb")
		for seed := range fixture.Rounds(4) {
			damaged := logharm.Inflict(rand.New(rand.NewPCG(uint64(seed), 4)), image, 1)
			dir := one(dump, damaged.Bytes).write(t)
			plan, err := run(t.Context(), dir, salvage)
			fixture.Must(t, err)
			loaded := servertest.Load(t, s, dir, servertest.Options{Sanitize: true})
			h := damaged.Harms[0]
			if got, intact := loaded.Keys(), len(keysOutside(t, image, h.Start, h.End)); got < intact-5 || got > 1000 || int64(got) != plan.KeysKept {
				t.Errorf("seed %d: %v: %d keys of %d intact; the plan says %d", seed, h, got, intact, plan.KeysKept)
			}
			loaded.Close()
		}
	})
}

func TestServersStartAfterRepair(t *testing.T) {
	onEachServer(t, func(t *testing.T, s server.Server) {
		writer := servertest.Start(t, s, servertest.Options{AOF: true})
		load := workload.On(writer, workload.Options{Seed: 2, Without: workload.Clocked})
		load.Run(200)
		writer.Rewrite()
		load.Run(200)
		writer.Do("SET", "last", "write")
		dir, path := writer.Dir, lastLog(t, writer.Dir)
		if _, err := run(t.Context(), dir, repair.Options{DropCommands: []string{"SET"}}); !errors.Is(err, repair.ErrInUse) || !strings.Contains(err.Error(), "-server") {
			t.Errorf("while the server runs: %v", err)
		}
		writer.Stop()
		want := digestOf(t, s, dir)
		log, err := os.ReadFile(path)
		fixture.Must(t, err)

		mend := func(what string, options repair.Options) {
			t.Helper()
			mustRun(t, dir, options, repair.Applied)
			if digestOf(t, s, dir) != want {
				t.Errorf("%s: the dataset differs", what)
			}
		}
		fixture.Must(t, os.WriteFile(path, join(log, aof("MULTI", "SET torn 1"), []byte("*1\r\n$4\r\nEX"), zeros(4096)), 0o644))
		if _, refusal := servertest.TryLoad(t, s, dir, servertest.Options{}); refusal == nil {
			t.Error("the server loads the torn log")
		}
		mend("torn tail", repair.Options{})
		fixture.Must(t, os.WriteFile(path, slices.Insert(slices.Clone(log), len(log)-len(aof("SET last write")), aof("FLUSHALL")...), 0o644))
		mend("FLUSHALL", dropAt(path, len(log)-len(aof("SET last write"))))
		if !server.Has(s, server.MultiPartAOF) {
			return
		}
		fixture.Must(t, os.WriteFile(path, log[:len(log)/2], 0o644))
		fixture.Must(t, os.WriteFile(filepath.Join(dir, incr3), log[len(log)/2:], 0o644))
		fixture.Must(t, os.Remove(filepath.Join(dir, manifest)))
		mend("split, and no manifest", repair.Options{})
	})
}

func TestServersRefuseAnInterruptedRepair(t *testing.T) {
	onEachServer(t, func(t *testing.T, s server.Server) {
		if !server.Has(s, server.MultiPartAOF) {
			return
		}
		log := join(aof("FLUSHALL"), fixture.A())
		dir := folderD(t).with(files{base1: fixture.Read(t, s.String()+"/r.rdb"), manifest: listing(base1, incr1, incr2), incr1: log, incr2: log}).write(t)
		interrupt(t, dir, repair.Options{DropCommands: []string{"FLUSHALL"}})
		if _, refusal := servertest.TryLoad(t, s, dir, servertest.Options{}); !strings.Contains(fmt.Sprintf("%+v", refusal), "UNFINISHED: run rdbkit repair again") {
			t.Errorf("the server's refusal: %+v", refusal)
		}
		mustRun(t, dir, repair.Options{}, repair.Applied)
		if keys := servertest.Load(t, s, dir, servertest.Options{}).Keys(); keys != 1003 {
			t.Errorf("%d keys", keys)
		}
	})
}

func TestServersStartAfterRewind(t *testing.T) {
	onEachServer(t, func(t *testing.T, s server.Server) {
		if !server.Has(s, server.MultiPartAOF) {
			return // it writes no timestamps
		}
		writer := servertest.Start(t, s, servertest.Options{AOF: true, Config: servertest.Config{"aof-timestamp-enabled": "yes"}})
		workload.On(writer, workload.Options{Seed: 3, Without: workload.Clocked}).Run(200)
		want, moment := digestOf(t, s, writer.Dir), time.Now()
		time.Sleep(time.Until(time.Unix(moment.Unix()+1, 0)) + 300*time.Millisecond)
		writer.Do("PING") // the server's clock is cached
		writer.Do("FLUSHALL")
		writer.Do("SET", "after", "1")
		writer.Stop()
		mustRun(t, writer.Dir, repair.Options{Until: moment}, repair.Applied)
		if digestOf(t, s, writer.Dir) != want {
			t.Error("the dataset differs")
		}
	})
}
