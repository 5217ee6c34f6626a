package rdbscan

import (
	"math"
	"math/bits"
	"runtime"
	"slices"
	"sync"

	"github.com/rdbkit/rdbkit/internal/byteio/memhint"
)

const (
	batchSize     = 16384
	partitionBits = 8
	partitions    = 1 << partitionBits
	mostWaiting   = 4 // batches
	slabBatches   = 16
)

// A repeatFinder finds the hashes that were added twice, in eight bytes each. One
// large table would miss the cache at every insertion, so each batch is only sorted by
// the top bits of its hashes. At the end each partition is gathered from all batches and searched.
type repeatFinder struct {
	batch  []uint64
	search search
	large  bool // a batch has filled

	// Full batches are sorted on another core, one at a time, while the next one fills.
	waiting sync.WaitGroup
	sorting sync.Mutex
	spent   chan []uint64
	made    int // batches, beside the first
	sorted  []sortedBatch
	slabs   [][]uint64 // their lengths are what the sorted batches take
	slab    int        // the first that may have room
}

// A sortedBatch holds partition i in hashes[starts[i]:starts[i+1]].
type sortedBatch struct {
	hashes []uint64
	starts *[partitions + 1]uint16
}

func (b sortedBatch) partition(i int) []uint64 { return b.hashes[b.starts[i]:b.starts[i+1]] }

func (s *repeatFinder) add(hash uint64) {
	if s.batch = append(s.batch, hash); len(s.batch) == batchSize {
		s.handOver()
	}
}

func (s *repeatFinder) addAll(hashes []uint64) {
	if len(s.batch)+len(hashes) >= batchSize {
		s.handOver()
	}
	s.batch = append(s.batch, hashes...)
}

func (s *repeatFinder) handOver() {
	if s.spent == nil {
		s.spent = make(chan []uint64, mostWaiting+1)
	}
	full := s.batch
	s.waiting.Go(func() {
		s.sort(full)
		s.spent <- full[:0]
	})
	if s.large = true; len(s.spent) == 0 && s.made < mostWaiting {
		s.batch, s.made = make([]uint64, 0, batchSize), s.made+1
	} else {
		s.batch = <-s.spent
	}
}

func (s *repeatFinder) sort(hashes []uint64) {
	const shift = 64 - partitionBits
	s.sorting.Lock()
	defer s.sorting.Unlock()
	if len(hashes) > 2 && !slices.ContainsFunc(hashes, func(hash uint64) bool { return hash != hashes[0] }) {
		hashes = hashes[:2] // a stretch of zeros reads as millions of one name
	}
	sorted, starts := s.take(len(hashes)), new([partitions + 1]uint16)
	memhint.FetchSlice(sorted)
	var next [partitions]uint32
	for _, hash := range hashes {
		next[hash>>shift]++
	}
	for i, count := range next {
		next[i], starts[i+1] = uint32(starts[i]), starts[i]+uint16(count)
	}
	for _, hash := range hashes {
		at := next[hash>>shift]
		sorted[at], next[hash>>shift] = hash, at+1
	}
	s.sorted = append(s.sorted, sortedBatch{sorted, starts})
}

// take returns room for up to a batch of hashes, which holds until the next drain.
func (s *repeatFinder) take(count int) []uint64 {
	if s.slab < len(s.slabs) && count > cap(s.slabs[s.slab])-len(s.slabs[s.slab]) {
		s.slab++
	}
	if s.slab == len(s.slabs) {
		// Not in huge pages: a virtual machine may have handed those back to its host, and waits milliseconds for each.
		s.slabs = append(s.slabs, make([]uint64, 0, slabBatches*batchSize))
	}
	used := s.slabs[s.slab]
	s.slabs[s.slab] = used[:len(used)+count]
	return s.slabs[s.slab][len(used):]
}

// drain empties the set and returns each hash that it held more than once.
func (s *repeatFinder) drain() []uint64 {
	if !s.large {
		repeats := s.search.appendRepeats(nil, s.batch)
		s.batch = s.batch[:0]
		return repeats
	}
	s.sort(s.batch)
	s.waiting.Wait()
	found := make([][]uint64, min(runtime.GOMAXPROCS(0), mostCores))
	var workers sync.WaitGroup
	for worker := range found {
		workers.Go(func() {
			found[worker] = s.searchPartitions(worker*partitions/len(found), (worker+1)*partitions/len(found))
		})
	}
	workers.Wait()
	for i := range s.slabs {
		s.slabs[i] = s.slabs[i][:0]
	}
	s.batch, s.sorted, s.slab, s.large = s.batch[:0], s.sorted[:0], 0, false
	return slices.Concat(found...)
}

func (s *repeatFinder) searchPartitions(from, to int) (repeats []uint64) {
	const fetchAhead = 4 // batches
	var (
		gathered []uint64
		search   search
	)
	for i := from; i < to; i++ {
		gathered = gathered[:0]
		for b, batch := range s.sorted {
			if b+fetchAhead < len(s.sorted) {
				memhint.FetchSlice(s.sorted[b+fetchAhead].partition(i))
			}
			gathered = append(gathered, batch.partition(i)...)
		}
		repeats = search.appendRepeats(repeats, gathered)
	}
	return repeats
}

// A search holds the tables that find repeats among hashes.
type search struct {
	latest  []uint32 // the last hash with given low bits, counted from 1, or 0
	earlier []uint32 // for each hash, what latest was before it
	linked  []uint32 // the index of each hash with an earlier one, about one in eight
}

// appendRepeats takes no branch until it comes to the few hashes that are linked.
func (s *search) appendRepeats(repeats, hashes []uint64) []uint64 {
	latest := cleared(&s.latest, 2<<bits.Len(uint(len(hashes))))
	earlier, linked := resized(&s.earlier, len(hashes)), resized(&s.linked, len(hashes))
	count := 0
	for i, hash := range hashes {
		slot := &latest[hash&uint64(len(latest)-1)]
		before := *slot
		*slot, earlier[i], linked[count] = uint32(i+1), before, uint32(i)
		count += int((uint64(before) + math.MaxUint32) >> 32) // 1 unless before is 0
	}
	for _, i := range linked[:count] {
		hash, other := hashes[i], earlier[i]
		for other != 0 && hashes[other-1] != hash {
			other = earlier[other-1]
		}
		if other != 0 && (len(repeats) == 0 || repeats[len(repeats)-1] != hash) {
			repeats = append(repeats, hash)
		}
	}
	return repeats
}

// resized returns size items, in the room that storage keeps from call to call.
func resized[T any](storage *[]T, size int) []T {
	*storage = slices.Grow((*storage)[:0], size)[:size]
	return *storage
}

func cleared[T any](storage *[]T, size int) []T {
	clear(resized(storage, size))
	return *storage
}
