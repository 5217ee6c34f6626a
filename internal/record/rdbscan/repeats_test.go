package rdbscan

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRepeatsAreFoundWhileTheSortingLags(t *testing.T) {
	var finder repeatFinder
	random := rand.New(rand.NewPCG(1, 2))
	for _, batches := range []int{3 * slabBatches, 0, 3} {
		var want []uint64
		finder.sorting.Lock()
		for batch := range batches + 1 {
			if batch == min(batches, mostWaiting) {
				finder.sorting.Unlock()
			}
			want = append(want, random.Uint64())
			finder.add(want[batch])
			for range batchSize - 100 {
				finder.add(random.Uint64())
			}
		}
		finder.addAll(want)
		if got := finder.drain(); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("%d batches: found %d repeats of %d", batches, len(got), len(want))
		}
	}
}

func TestRepeatsAreFoundAmongHashesThatShareTheirLowBits(t *testing.T) {
	var s search
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		var hashes, want []uint64
		for range random.IntN(60) {
			hash := random.Uint64N(40)<<40 | random.Uint64N(4)
			if slices.Contains(hashes, hash) {
				want = append(want, hash)
			}
			hashes = append(hashes, hash)
		}
		if got := s.appendRepeats(nil, hashes); !slices.Equal(got, slices.Compact(want)) {
			t.Fatalf("in %x found %x", hashes, got)
		}
	}
}
