// Package memcap knows how much memory the system lets this process take. The Go
// runtime ends in a traceback when it is refused memory, so whatever allocates in
// proportion to its input asks here first.
package memcap

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"unsafe"

	"github.com/dustin/go-humanize"
)

// Small is the size below which an allocation needs no Check.
const Small = 1 << 20

// margin is kept free for the allocations that are made without a Check.
const margin = 12<<20 + threadStacks

// An Error says that a cap leaves no room. It is no verdict on the input.
type Error struct {
	Size  int64  // what was asked for
	Limit int64  // bytes
	Cap   string // such as "ulimit -d"
}

// Error names the cap and the next step.
func (e *Error) Error() string {
	return fmt.Sprintf("no room for another %s in the %s of memory that %s allows; raise that limit",
		humanize.IBytes(uint64(max(e.Size, Small))), humanize.IBytes(uint64(e.Limit)), e.Cap)
}

// IsRefusal reports whether err has an *Error in its chain.
func IsRefusal(err error) bool {
	_, refused := errors.AsType[*Error](err)
	return refused
}

// A ulimit caps address space, which the runtime never gives back.
type ulimit struct {
	name  string
	limit int64
	step  int64 // bytes by which the heap grows at a time
	used  func() int64
}

// room returns by how much the heap can still grow.
func (u ulimit) room() int64 { return u.limit - u.used() - u.step }

var (
	ulimits     = sync.OnceValue(readUlimits)
	cgroupLimit = sync.OnceValue(func() int64 { return least(cgroupLimits(os.DirFS("/"))) })
)

// Check returns an *Error unless the process can allocate size more bytes.
func Check(size int64) error {
	if err := CheckUlimits(size); err != nil {
		return err
	}
	if limit := cgroupLimit(); limit > 0 && resident()+size > limit {
		if debug.FreeOSMemory(); resident()+size > limit {
			return &Error{size, limit, "the cgroup"}
		}
	}
	return nil
}

// CheckUlimits is Check for a size that is a generous guess. It leaves out the
// cgroup, which counts only the memory that is in fact used.
func CheckUlimits(size int64) error {
	for _, u := range ulimits() {
		if !u.allows(size) {
			return &Error{size, u.limit, u.name}
		}
	}
	return nil
}

func (u ulimit) allows(size int64) bool {
	// The free part of the heap may be fragmented, so it counts as room only for an allocation that would also fit in the margin.
	const piece = 4 << 20
	room := u.room()
	if size <= piece {
		fits := func() bool { return size <= room-margin || size <= room && size <= room+freeHeap()-margin }
		if fits() {
			return true
		}
		runtime.GC()
		return fits()
	}
	if size > room/4 {
		runtime.GC() // frees an earlier large allocation, whose space this one can reuse
	}
	return size <= room-margin
}

// Grow is slices.Grow after a Check.
func Grow[S ~[]E, E any](s S, n int) (S, error) {
	if n <= cap(s)-len(s) {
		return s, nil
	}
	room := max(len(s)+n, cap(s)+cap(s)/4)
	if size := Bytes[E](room); size < Small {
		return slices.Grow(s, n), nil
	} else if err := Check(size); err != nil {
		return s, err
	}
	return append(make(S, 0, room), s...), nil // slices.Grow would touch every page
}

// Bytes returns the size of n items of type E.
func Bytes[E any](n int) int64 {
	var item E
	return int64(n) * int64(unsafe.Sizeof(item))
}

// Available returns the lesser of the machine's available memory and the
// cgroup's limit, or zero if neither is known.
func Available() int64 {
	return least([]int64{availableOnLinux(os.DirFS("/")), installedMemory(), cgroupLimit()})
}

// Ample reports whether no cap stands in the way of spending some dozen MiB on speed.
func Ample() bool {
	const plenty = 1 << 30
	return len(ulimits()) == 0 && (cgroupLimit() == 0 || cgroupLimit() >= plenty) && debug.SetMemoryLimit(-1) >= plenty
}

// ballast is never touched, and so takes no memory. It only makes the heap seem larger to the collector.
var ballast []byte //nolint:unused // holding it is its use

// PaceCollector makes the runtime collect garbage before it reaches a ulimit, of which it knows nothing,
// and less often while the heap is small and has no cap. It is for the program's start, and not for a library.
func PaceCollector() {
	if Ample() {
		ballast = make([]byte, 16<<20)
	}
	for _, u := range ulimits() {
		heap := max(resident()+u.room()-margin, margin)
		debug.SetMemoryLimit(min(heap, debug.SetMemoryLimit(-1)))
	}
}

func resident() int64 {
	return metric("/memory/classes/total:bytes") - metric("/memory/classes/heap/released:bytes")
}

func freeHeap() int64 {
	return metric("/memory/classes/heap/free:bytes") + metric("/memory/classes/heap/released:bytes")
}

func metric(name string) int64 {
	sample := [...]metrics.Sample{{Name: name}}
	metrics.Read(sample[:])
	return int64(sample[0].Value.Uint64())
}

// least returns the least positive bound, or zero.
func least(bounds []int64) int64 {
	if bounds = slices.DeleteFunc(bounds, func(bound int64) bool { return bound <= 0 }); len(bounds) == 0 {
		return 0
	}
	return slices.Min(bounds)
}
