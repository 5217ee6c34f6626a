package rdbscan

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"sync"

	"github.com/rdbkit/rdbkit/internal/byteio/memhint"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Task does a job's work on one run after another.
type Task interface {
	// Do reads keys to their end. It runs beside other tasks' Do and Commit, and
	// must have no effect outside the task. After any error the caller reads the run itself.
	Do(keys *Keys) error
	// Commit makes the work of the last Do count. It runs on the caller's goroutine.
	Commit() error
}

// ErrDeclined is for a task that meets something which it leaves to the caller.
var ErrDeclined = errors.New("the run is left to the reading in order")

// A run is some keys, and the task that works on them.
type run struct {
	offset  int64
	size    int
	guessed bool   // where it ends
	ahead   bool   // it lies beyond the window, and is read by work
	data    []byte // a copy of it, unless it is ahead
	stretch window.Stretch
	keys    Keys
	task    Task
	done    chan struct{}
	err     error // of the task, once done is closed
}

// coreBuffers gives each core the buffer that it last read into, which is still in its cache.
var coreBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (r *run) work(in *window.Reader) {
	defer close(r.done)
	data := r.data
	if r.ahead {
		buffer := coreBuffers.Get().(*[]byte)
		defer coreBuffers.Put(buffer)
		data = resized(buffer, r.size)
		if r.stretch, r.err = in.ReadStretch(data, r.offset); r.err != nil {
			return
		}
	} else {
		memhint.FetchSlice(data) // from the core that has cut it
	}
	r.keys.load(data, r.offset)
	if r.err = r.task.Do(&r.keys); r.err != nil {
		return
	}
	if _, end := r.keys.Next(); end != io.EOF || !r.keys.clean() {
		r.err = ErrDeclined
	}
}

// A Pool processes the keys of one dump on several cores. A nil Pool does nothing.
type Pool struct {
	records *Cursor
	in      *window.Reader
	filter  record.Filter
	observe func(key []byte) // or nil
	newTask func() Task
	idle    []*run
	busy    []*run // in the order of the file
	most    int    // runs at a time

	framing rdb.Framing
	guesser guesser

	// The runs that cutAhead has placed. The window stays before them until none is busy.
	aheadSize int64          // what one should have
	ahead     int64          // their bytes
	committed window.Stretch // of those
	sample    []byte

	resumeAt, pause int64
}

const mostCores = 8 // more would wait for the one goroutine that cuts and commits runs

// NewPool returns a pool for the dump that records reads, or nil if there is
// only one core. Its tasks see the keys that filter keeps.
func NewPool(records *Cursor, filter record.Filter, newTask func() Task) *Pool {
	cores := min(runtime.GOMAXPROCS(0), mostCores)
	if cores == 1 {
		return nil
	}
	p := &Pool{filter: filter, newTask: newTask, most: 2 * cores, aheadSize: runSize}
	p.Follow(records, nil)
	return p
}

// Follow turns the pool to another dump, or to none. It gives observe, which may be
// nil, the name of each key that it takes, also of those that the filter rejects.
func (p *Pool) Follow(records *Cursor, observe func(key []byte)) {
	if p == nil {
		return
	}
	if p.records, p.observe, p.resumeAt, p.pause = records, observe, runSize, 0; records != nil {
		p.in = records.in
	}
	for _, r := range p.idle {
		r.keys.reset() // a run that was given up may still be sorting
		r.keys = Keys{filter: p.filter, observe: observe}
	}
}

// Spread hands the keys after current to the tasks, until it meets one that they
// cannot take. current must be a key, and is not valid afterwards. If the tasks took
// any, the cursor's next record is a key or its stamp. Its errors are those of Commit.
func (p *Pool) Spread(current *rdbfile.Record) error {
	if p == nil || p.records == nil || p.in.Offset() < p.resumeAt {
		return nil
	}
	return p.spread(current)
}

func (p *Pool) spread(current *rdbfile.Record) error {
	// The cursor repeats an error. Dragonfly's keys need not lie in the file as they are.
	if p.records.Skip() != nil || current.Quirks&rdbfile.QuirkDragonfly != 0 {
		return nil
	}
	start := p.in.Offset()
	err := p.passRuns(current.DB)
	reached := p.in.Offset() + p.ahead
	p.putBack()
	p.backOff(p.in.Offset()-start, reached)
	return err
}

// backOff sets where Spread next tries: after what was put back, and further on
// with each try in a row that handled less than a run.
func (p *Pool) backOff(passed, reached int64) {
	if passed >= runSize {
		p.pause = 0
	} else {
		p.pause = min(max(2*p.pause, runSize/64), 64*runSize)
	}
	p.resumeAt = reached + p.pause
}

func (p *Pool) passRuns(db int) error {
	header, reader := p.records.Header(), p.records.reader
	p.framing = rdb.Framing{
		Types: rdb.DialectOf(header.Version, header.Valkey).Types(), Templates: reader.Templates(),
		Stamped: reader.Server().Family == server.KeyDB, // otherwise a stamp would change that
	}
	for more := true; more || len(p.busy) > 0; {
		var firstDone chan struct{}
		if len(p.busy) > 0 {
			firstDone = p.busy[0].done
		}
		hasRoom := more && len(p.busy) < p.most
		if hasRoom && p.beginAhead(db) {
			continue
		}
		if len(p.busy) == 0 {
			p.putBack()
		}
		if hasRoom && p.ahead == 0 {
			size, guessed, interrupted := p.cut(firstDone)
			if more = size > 0 || interrupted; size > 0 {
				p.beginAtWindow(size, db, guessed)
			}
			if !interrupted {
				continue
			}
		}
		<-firstDone
		first := p.busy[0]
		if first.err != nil && first.guessed {
			p.guesser.fail()
			p.putBack()
			more = true
			continue
		} else if first.err != nil {
			return nil
		}
		p.busy, p.idle = slices.Delete(p.busy, 0, 1), append(p.idle, first)
		if first.ahead {
			p.committed = p.committed.Then(first.stretch)
		}
		p.records.mergeRun(&first.keys.runCursor)
		if err := first.task.Commit(); err != nil {
			return err
		}
	}
	return nil
}

func (p *Pool) beginAtWindow(size, db int, guessed bool) {
	r := p.prepare(size, db)
	r.guessed, r.ahead = guessed, false
	p.in.Pos += copy(resized(&r.data, size), p.in.Buf[p.in.Pos:])
	go r.work(p.in)
}

// beginAhead reports whether it could begin a run.
func (p *Pool) beginAhead(db int) bool {
	size := p.cutAhead()
	if size == 0 {
		return false
	}
	r := p.prepare(size, db)
	r.guessed, r.ahead = true, true
	p.ahead += int64(size)
	go r.work(p.in)
	return true
}

// prepare adds a busy run for the next size bytes.
func (p *Pool) prepare(size, db int) *run {
	if len(p.idle) == 0 {
		p.idle = append(p.idle, &run{keys: Keys{filter: p.filter, observe: p.observe}, task: p.newTask()})
	}
	r := p.idle[len(p.idle)-1]
	p.idle, p.busy = p.idle[:len(p.idle)-1], append(p.busy, r)
	r.offset, r.size, r.done = p.in.Offset()+p.ahead, size, make(chan struct{})
	r.keys.DB, r.keys.stamped, r.keys.StampBytes = db, p.framing.Stamped, 0
	p.records.startRun(&r.keys.runCursor, db)
	return r
}

// putBack waits for the runs that will not be committed, and leaves the window behind the last that was.
func (p *Pool) putBack() {
	var data []byte
	for _, r := range p.busy {
		if <-r.done; !r.ahead {
			data = append(data, r.data...)
		}
	}
	if p.in.Unread(data); p.ahead > 0 {
		p.in.Leap(p.committed)
	}
	p.idle, p.busy = append(p.idle, p.busy...), p.busy[:0]
	p.ahead, p.committed = 0, window.Stretch{}
}
