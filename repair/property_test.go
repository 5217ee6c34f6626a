package repair_test

import (
	"bytes"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/logharm"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/job/check"
	"github.com/rdbkit/rdbkit/repair"
)

// Whatever the damage and the choice: the plan says the truth about sizes, its result
// passes check, a second run has nothing to do, and undo restores the bytes.
func TestAnyDamage(t *testing.T) {
	var log []byte
	for _, command := range workload.New(workload.Options{Seed: 1, HandMade: true}).Take(150) {
		log = fixture.AppendRESP(log, command...)
	}
	image := fixture.Read(t, "redis-7.4/types.rdb")
	inputs := []files{
		one(single, log), one(single, image, log), one(dump, image),
		{base1: image, incr1: log, incr2: log, manifest: listing(base1, incr1, incr2)},
	}
	for seed := range fixture.Rounds(40) {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 2))
			before := inputs[seed%len(inputs)].with(nil)
			for _, name := range []string{single, dump, base1, incr1, incr2} {
				if content := before[name]; content != nil && (len(before) == 1 || random.IntN(2) == 0) {
					before[name] = logharm.Inflict(random, content, 1+random.IntN(2)).Bytes
				}
			}
			tryAnyDamage(t, before, []repair.Options{{}, salvage, salvage, truncate}[random.IntN(4)])
		})
	}
}

func tryAnyDamage(t *testing.T, before files, options repair.Options) {
	dir := before.write(t)
	plan, err := run(t.Context(), dir, options)
	fixture.Must(t, err)
	if plan.Status != repair.Applied {
		wantFiles(t, dir, before)
		return
	}
	after := read(t, dir)
	for _, change := range plan.Changes {
		if size := len(after[change.File[len(dir)+1:]]); int64(size) != change.NewSize {
			t.Errorf("%s has %d bytes, and the plan says %d", change.File, size, change.NewSize)
		}
	}
	for _, finding := range check.Path(t.Context(), dir, check.Options{}).Errors() {
		if !plan.DamageLeft || finding.Code != check.CodeUnknownCommand && finding.Code != check.CodeWrongArity {
			t.Errorf("after the repair: %+v", finding)
		}
	}
	if again, err := run(t.Context(), dir, options); err != nil || len(again.Changes) > 0 {
		t.Fatalf("a second run: %+v, %v", again, err)
	}
	fixture.Must(t, undo(t.Context(), dir))
	wantFiles(t, dir, before)
}

func TestEveryCutOfALog(t *testing.T) {
	whole := [][]byte{aof("SELECT 0"), aof("#TS:1700000000"), fixture.RESP("SET", "a", "*1\r\n$"), aof("MULTI", "SET b 2", "INCR c", "EXEC")}
	log := join(whole...)
	for size := len(whole[0]); size < len(log); size++ {
		var want []byte
		for i := 0; len(want)+len(whole[i]) <= size; i++ {
			want = append(want, whole[i]...)
		}
		for _, padding := range []int{0, 3, 2000} {
			options := repair.Options{Stdin: bytes.NewReader(join(log[:size], zeros(padding))), Output: "unused"}
			plan, err := repair.Prepare(t.Context(), "-", options)
			fixture.Must(t, err)
			if plan.Close(); plan.Status != repair.Planned || plan.BytesKept != int64(len(want)) || plan.BytesLost != int64(size-len(want)) {
				t.Fatalf("%d bytes and %d NULs: %s", size, padding, asJSON(t, plan))
			}
		}
	}
}
