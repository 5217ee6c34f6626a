// Package grep finds the keys whose names or values hold a text.
package grep

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/dataset"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/rdbscan"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Hit is a key that holds the pattern. It is lent.
type Hit struct {
	Key     *rdbfile.Record
	Matches int64
	In      Part   // where the first match is
	At      []byte // which of those: a field's name, an index, an ID or a group's name; else empty
}

// A Part is a kind of string in a key.
type Part string

// The parts.
const (
	InName    Part = "name"
	InValue   Part = "value"
	InElement Part = "element"
	InMember  Part = "member"
	InField   Part = "field" // its name or its value
	InEntry   Part = "entry"
	InGroup   Part = "group" // its name or that of a consumer
)

// Search calls emit with each key of data that holds the pattern, in the order
// of the input, and returns the number of keys that it has searched.
func Search(data *dataset.Dataset, pattern *Pattern, emit func(*Hit) error) (searched int64, err error) {
	whole := &search{pattern: pattern, emit: emit}
	keys, pool := searcher{pattern: pattern, dump: data.PlainDump()}, data.Pool(whole.newTask)
	err = record.Records(data, func(rec *rdbfile.Record) error {
		if rec.Kind != rdbfile.KindKey {
			return nil
		}
		whole.searched++
		hit, err := keys.search(data, rec)
		if err == nil && hit.Matches > 0 {
			err = emit(hit)
		}
		if err != nil {
			return err
		}
		return pool.Spread(rec)
	})
	return whole.searched, err
}

// A search is what the tasks share.
type search struct {
	pattern  *Pattern
	emit     func(*Hit) error
	searched int64
}

// A task searches runs of keys on another core.
type task struct {
	searcher
	whole    *search
	hits     []Hit
	searched int64
}

func (s *search) newTask() rdbscan.Task {
	return &task{whole: s, searcher: searcher{pattern: s.pattern}}
}

// Do implements rdbscan.Task.
func (t *task) Do(keys *rdbscan.Keys) error {
	t.hits, t.searched, t.dump = t.hits[:0], 0, &keys.Cursor
	return record.Records(keys, func(rec *rdbfile.Record) error {
		t.searched++
		hit, err := t.search(keys, rec)
		if hit.Matches > 0 {
			key := *rec
			key.Key = bytes.Clone(key.Key)
			t.hits = append(t.hits, Hit{&key, hit.Matches, hit.In, bytes.Clone(hit.At)})
		}
		return err
	})
}

// Commit implements rdbscan.Task.
func (t *task) Commit() error {
	t.whole.searched += t.searched
	for i := range t.hits {
		if err := t.whole.emit(&t.hits[i]); err != nil {
			return err
		}
	}
	return nil
}
