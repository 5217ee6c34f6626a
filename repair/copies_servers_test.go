//go:build servers

package repair_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/logharm"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/repair"
)

// A copyShape gives the nth write of a dataset. To repeat one changes a value, and with sameSize nothing else.
type copyShape struct {
	name     string
	writes   int
	config   servertest.Config
	sameSize bool
	write    func(random *rand.Rand, n int) []string
}

var copyShapes = []copyShape{
	{"job queues", 100_000, nil, false, func(r *rand.Rand, n int) []string {
		if n%2 == 0 {
			return []string{"RPUSH", fmt.Sprint("queue:", n%14), strconv.Itoa(r.IntN(1 << 30)), strconv.Itoa(r.IntN(1 << 20))}
		}
		return []string{"HSET", fmt.Sprint("job:", n), "state", "waiting", "token", fmt.Sprintf("%x", logharm.Noise(r, 8+r.IntN(24)))}
	}},
	{"incompressible values", 1500, nil, false, func(r *rand.Rand, n int) []string {
		return []string{"SET", fmt.Sprint("\x00\xfe", n), string(logharm.Noise(r, 10+r.IntN(2<<r.IntN(16))))}
	}},
	{"values of one size", 50_000, nil, true, func(r *rand.Rand, n int) []string {
		return []string{"SET", fmt.Sprint("session:", n), fmt.Sprintf("%x", logharm.Noise(r, 16)) + string(logharm.Noise(r, 60))}
	}},
	{"sparse bitmaps", 4000, servertest.Config{"rdbcompression": "no"}, false, func(r *rand.Rand, n int) []string {
		return []string{"SETBIT", fmt.Sprint("dau:", n%10), strconv.Itoa(r.IntN(4 << 20)), "1"}
	}},
}

// saveTwice returns a dump, and the one that its server saved before a few more writes.
func (shape copyShape) saveTwice(t *testing.T, in *servertest.Instance) (older, newer []byte) {
	random := rand.New(rand.NewPCG(1, 1))
	save := func(step int) []byte {
		in.Feed(func(yield func([]string) bool) {
			for n := 0; n < shape.writes && yield(shape.write(random, n)); {
				n += step
			}
		})
		data, err := os.ReadFile(in.Save())
		fixture.Must(t, err)
		return data
	}
	older = save(1)
	if !shape.sameSize {
		return older, save(37)
	}
	servertest.Await(t, "the keys to be in their final order", func() bool {
		return !strings.Contains(in.Do("DEBUG", "HTSTATS", "0").Text, "rehashing target")
	})
	return save(shape.writes), save(100)
}

// rot returns two copies of a dump, with up to eight holes each and none in the same place.
func rot(random *rand.Rand, dump, older []byte) (copies [2][]byte, holes []string) {
	grid := []int{1, 512, 4096}[random.IntN(3)]
	var taken [][2]int
	for side := range copies {
		copies[side] = slices.Clone(dump)
		for left := min(8, 1+random.IntN(14)); left > 0; {
			start := random.IntN(len(dump)) / grid * grid
			size := (512 + random.IntN(512<<random.IntN(12)) + grid - 1) / grid * grid
			switch place := random.IntN(12); {
			case place == 0:
				start = 0
			case place == 1:
				start = max(0, len(dump)-size) / grid * grid
				size = len(dump) - start
			case place < 5 && grid > 1 && len(taken) > 0:
				start = taken[random.IntN(len(taken))][1]
			}
			end := min(start+min(size, 1<<20), len(dump))
			if start >= end || slices.ContainsFunc(taken, func(r [2]int) bool { return r[0] < end && start < r[1] }) {
				continue
			}
			hole, kind := copies[side][start:end], []string{"zeros", "noise", "stale"}[random.IntN(3)]
			switch clear(hole); kind {
			case "noise":
				copy(hole, logharm.Noise(random, len(hole)))
			case "stale":
				copy(hole, older[min(start, len(older)):])
			}
			if bytes.Equal(hole, dump[start:end]) {
				continue
			}
			taken, holes, left = append(taken, [2]int{start, end}), append(holes, fmt.Sprintf("%d: %s at %d-%d", side, kind, start, end)), left-1
		}
	}
	return copies, holes
}

func TestServersTwoRottenCopiesGiveTheDumpBack(t *testing.T) {
	for i, shape := range copyShapes {
		t.Run(shape.name, func(t *testing.T) {
			t.Parallel()
			s := servertest.All[(i+2)%len(servertest.All)]
			in := servertest.Start(t, s, servertest.Options{Config: shape.config})
			older, original := shape.saveTwice(t, in)
			dir := t.TempDir()
			path, options := filepath.Join(dir, dump), repair.Options{With: []string{filepath.Join(dir, "copy")}, NoUndo: true}
			for seed := range fixture.Rounds(4) {
				copies, holes := rot(rand.New(rand.NewPCG(uint64(seed), uint64(i))), original, older)
				fixture.Must(t, os.WriteFile(path, copies[0], 0o600))
				fixture.Must(t, os.WriteFile(options.With[0], copies[1], 0o600))
				plan, err := run(t.Context(), path, options)
				fixture.Must(t, err)
				if !bytes.Equal(read(t, dir)[dump], original) {
					t.Errorf("seed %d: %s: %s\n%d bytes, %q", seed, plan.Status, plan.Reason, len(original), holes)
				}
			}
			if got, want := servertest.Load(t, s, path, servertest.Options{}).Digest(), in.Digest(); got != want {
				t.Errorf("the server loads %s, and had %s", got, want)
			}

			// The older dump is refused, although nearly all of it may be the same.
			fixture.Must(t, os.WriteFile(path, overwritten(original, len(original)/2, bytes.Repeat([]byte("?"), 4096)), 0o600))
			fixture.Must(t, os.WriteFile(options.With[0], older, 0o600))
			wantWords(t, mustRun(t, path, options, repair.Impossible).Reason, "not copies of one dump")
			fixture.Must(t, os.WriteFile(options.With[0], overwritten(older, 1000, zeros(512)), 0o600))
			if plan, err := run(t.Context(), path, options); err != nil || plan.Status != repair.Impossible && !bytes.Equal(read(t, dir)[dump], original) {
				t.Errorf("the older dump, damaged, has replaced the newer: %v", err)
			}
		})
	}
}
