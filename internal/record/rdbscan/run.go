package rdbscan

import (
	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// mostRunKeys keeps the hashes of a run's keys within one batch.
const mostRunKeys = batchSize - 1

// A runCursor reads one run of keys on another goroutine. The file's Cursor learns of them by mergeRun.
type runCursor struct {
	Cursor
	data window.Reader
}

// startRun readies r for keys of a database of c's file.
func (c *Cursor) startRun(r *runCursor, db int) {
	if r.reader == nil {
		r.reader, r.file, r.hashMask = rdbfile.NewReader(&r.data, rdbfile.Options{Name: c.file}), c.file, c.hashMask
		if r.in = &r.data; c.nameLog != nil {
			r.nameLog = new(nameLog)
		}
	}
	r.reader.Resume(&r.data, c.Header(), db)
	r.reader.UseTemplates(c.reader.Templates())
	r.reset()
}

// load gives r the keys, which begin at an offset of the file.
func (r *runCursor) load(data []byte, offset int64) {
	r.data.ResetBytes(data, offset)
	r.data.SetBudget(func(int64) error { return ErrDeclined }) // a guessed run may hold what unpacks to far more
}

// reset drops all that r has met, even in a run that was given up part way.
func (r *runCursor) reset() {
	r.members.drain()
	if r.keys.large {
		r.keys.drain()
	}
	r.keys.batch = r.keys.batch[:0]
	r.err, r.inCollection, r.suspects, r.ordinal = nil, false, nil, 0
	r.unnamed, r.zerosPassed = nil, 0
	if r.nameLog != nil {
		r.nameLog.spool.Reset()
	}
}

// ended reports whether all of r's data has been read.
func (r *runCursor) ended() bool { return r.data.Pos == len(r.data.Buf) }

// clean reports whether the run can be merged: it has no suspected duplicate and no key without a name.
func (r *runCursor) clean() bool {
	return len(r.suspects) == 0 && !r.keys.large && r.unnamed == nil && (r.nameLog == nil || r.nameLog.err == nil)
}

// mergeRun counts the keys of r, which is clean, as the next of c.
func (c *Cursor) mergeRun(r *runCursor) {
	c.ordinal += r.ordinal
	c.keys.addAll(r.keys.batch)
	if c.nameLog != nil && c.nameLog.err == nil {
		_, c.nameLog.err = r.nameLog.spool.WriteTo(&c.nameLog.spool)
	}
}
