package engine

import (
	"fmt"
	"runtime"
	"runtime/metrics"

	"github.com/dustin/go-humanize"
)

// A MemoryError says that the dataset does not fit in the memory allowed.
type MemoryError struct {
	Limit int64
}

// Error names the limit and the flag that sets it.
func (e *MemoryError) Error() string {
	return fmt.Sprintf("the replay needs more than the %s of memory allowed; raise --max-memory or use a larger machine",
		humanize.IBytes(uint64(e.Limit)))
}

// A refusal is the panic that carries a limit out of the allocator, so that no
// command has to pass it on. The engine's entry points turn it into an error.
type refusal struct{ err error }

func catchRefusal(err *error) {
	switch cause := recover().(type) {
	case nil:
	case refusal:
		*err = cause.err
	default:
		panic(cause)
	}
}

// A budget keeps the process within a memory limit. It measures the heap and
// does not add up sizes, so values need only announce what they are about to
// allocate out of proportion to the command that they were given.
type budget struct {
	limit  int64 // zero for none
	credit int64 // bytes that may be reserved before the heap is measured again
}

const (
	// The heap gets what is left after the runtime's own needs and fragmentation.
	heapShare      = 0.85
	measureEvery   = 1 << 20
	largestReserve = 1 << 46 // with no limit: more than the runtime can address
)

func (b *budget) reserve(size int64) {
	if b.credit -= size; b.credit < 0 || size < 0 {
		b.measure(size)
	}
}

func (b *budget) measure(size int64) {
	b.credit = measureEvery
	if b.limit == 0 && size >= 0 && size < largestReserve {
		return
	}
	room := int64(float64(b.limit) * heapShare)
	if size < 0 || size > room {
		panic(refusal{&MemoryError{b.limit}})
	}
	if heapInUse()+size <= room {
		return
	}
	// Wanting a margin after the collection keeps a nearly full heap from being
	// collected at every step.
	if runtime.GC(); heapInUse()+size > room-room/16 {
		panic(refusal{&MemoryError{b.limit}})
	}
}

func heapInUse() int64 {
	sample := [1]metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample[:])
	return int64(sample[0].Value.Uint64())
}

// reserve announces an allocation. If it does not fit, the replay ends there.
func (e *Engine) reserve(size int64) { e.budget.reserve(size) }
