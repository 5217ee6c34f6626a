package rdbscan

import (
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Counter passes over valid keys for a caller that needs only their number.
type Counter struct {
	records *Cursor
	pool    *Pool
	keys    int64
	short   int64 // of those, the ones that SkipStrings passed on this core
}

// NewCounter returns a Counter of the dump that records reads. plain reports
// whether the caller need not see a key. It is called from several goroutines.
func NewCounter(records *Cursor, plain func(*rdbfile.Record) bool) *Counter {
	c := &Counter{records: records}
	c.pool = NewPool(records, record.Filter{}, func() Task { return &countTask{whole: c, plain: plain} })
	if c.pool != nil {
		c.pool.aheadSize *= 2 // a count leaves the cache to the run, and takes so little time that handing over shows
	}
	return c
}

// Pass skips as many of the keys after current as it can, and returns their number
// plus one for current. The caller must have skipped current's value, and must not
// use current afterwards. Short strings that follow a string are skipped without asking plain.
func (c *Counter) Pass(current *rdbfile.Record) int64 {
	before, short := c.keys, c.records.SkipStrings(current)
	c.keys, c.short = c.keys+1+short, c.short+short
	// Short strings take no longer to check than to copy into runs.
	if c.short < c.keys-c.keys/8 || c.records.in.CanLeap() {
		_ = c.pool.Spread(current) // no Commit fails
	}
	return c.keys - before
}

// Count reads a dump to its end or its first fault, and returns the number of whole keys.
func Count(records *Cursor) (int64, error) { return CountAndVisit(records, func(*rdbfile.Record) {}) }

// CountAndVisit is Count, and calls visit with each key of a module, whose value it may read.
func CountAndVisit(records *Cursor, visit func(*rdbfile.Record)) (int64, error) {
	c := NewCounter(records, func(rec *rdbfile.Record) bool { return rec.Type != rdbfile.TypeModule })
	err := record.Records(records, func(rec *rdbfile.Record) error {
		if rec.Kind == rdbfile.KindKey && rec.Type == rdbfile.TypeModule {
			visit(rec)
		}
		err := records.Skip()
		if err == nil && rec.Kind == rdbfile.KindKey {
			c.Pass(rec)
		}
		return err
	})
	return c.keys, err
}

type countTask struct {
	whole *Counter
	plain func(*rdbfile.Record) bool
	keys  int64
}

func (t *countTask) Do(keys *Keys) error {
	var count int64 // t shares a cache line with the tasks of other cores
	err := record.Records(keys, func(rec *rdbfile.Record) error {
		if keys.Skip() != nil || !t.plain(rec) {
			return ErrDeclined
		}
		count += 1 + keys.SkipStrings(rec)
		return nil
	})
	t.keys = count
	return err
}

func (t *countTask) Commit() error {
	t.whole.keys += t.keys
	return nil
}
