package rdbscan

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRepeatsAreFoundWhileTheSortingLags(t *testing.T) {
	var finder repeatFinder
	random := rand.New(rand.NewPCG(1, 2))
	for _, batches := range []int{2 * mostWaiting, 0, 3} {
		var want []uint64
		finder.sorting.Lock()
		for batch := range batches + 1 {
			if batch == min(batches, mostWaiting) {
				finder.sorting.Unlock()
			}
			want = append(want, random.Uint64()|1)
			finder.add(want[batch])
			for range batchSize - 100 {
				finder.add(random.Uint64() | 1)
			}
		}
		finder.addAll(want)
		if got := finder.drain(); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("%d batches: found %d repeats of %d", batches, len(got), len(want))
		}
	}
}
