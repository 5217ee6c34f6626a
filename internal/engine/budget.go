package engine

import (
	"fmt"
	"runtime"
	"runtime/debug"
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

// A budget keeps the process within a memory limit. It measures memory and
// does not add up sizes, so values need only announce what they are about to
// allocate out of proportion to the command that they were given.
type budget struct {
	limit  int64 // zero for none
	credit int64 // bytes that may be reserved before memory is measured again
}

const (
	// The rest is for the program's code and for what grows between two measurements.
	usableShare    = 0.9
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
	collectEarly()
	room := int64(float64(b.limit) * usableShare)
	if size < 0 || size > room {
		panic(refusal{&MemoryError{b.limit}})
	}
	if memoryInUse()+size <= room {
		return
	}
	// Wanting a margin after the collection keeps a nearly full heap from being
	// collected at every step.
	if debug.FreeOSMemory(); memoryInUse()+size > room-room/16 {
		panic(refusal{&MemoryError{b.limit}})
	}
}

// collectEarly keeps garbage to a quarter of the dataset, where the runtime would
// let it double. With so few pointers to trace a collection costs little.
func collectEarly() {
	const slack = 32 << 20
	samples := [...]metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples[:])
	if held, live := samples[0].Value.Uint64(), samples[1].Value.Uint64(); held > live+live/4+slack {
		runtime.GC()
	}
}

func memoryInUse() int64 {
	samples := [...]metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples[:])
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

// reserve announces an allocation. If it does not fit, the replay ends there.
func (e *Engine) reserve(size int64) { e.budget.reserve(size) }
