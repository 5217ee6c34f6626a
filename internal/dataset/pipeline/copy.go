package pipeline

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/dataset"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/rdbscan"
	"github.com/rdbkit/rdbkit/internal/record/transform"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A copier hands records to a sink, and counts them.
type copier struct {
	keys, functions int64
	sink            record.Sink     // nil while nothing is to be written
	stored          *storedKeys     // nil unless the sink is a record.StoredSink, and the keys may be copied
	dump            *rdbscan.Cursor // nil unless the keys come straight from one
}

// copy takes all of the input at path. After each key spread, which may be nil, can take those that follow.
func (c *copier) copy(path string, src *transform.Fitted, spread func(*rdbfile.Record) error) error {
	for {
		rec, err := src.Next()
		if err != nil {
			return inputError(path, err)
		}
		isKey := rec.Kind == rdbfile.KindKey
		if isKey {
			c.keys++
		} else if rec.Kind == rdbfile.KindFunction {
			c.functions++
		}
		switch {
		case c.sink == nil:
			err = inputError(path, src.Skip())
		case isKey && c.stored.takes(src, rec):
			err = c.stored.copy(path, c.sink.(record.StoredSink), src, rec)
		default:
			err = c.write(path, src, rec)
		}
		if err == nil && isKey && spread != nil {
			err = spread(rec)
		}
		if err != nil {
			return err
		}
	}
}

func (c *copier) write(path string, src *transform.Fitted, rec *rdbfile.Record) error {
	// Most keys are strings, which are spared asking for a second element.
	sink, isString := c.sink, rec.Kind == rdbfile.KindKey && rec.Type == rdbfile.TypeString
	var batches record.ItemSink
	if c.dump != nil && rec.Kind == rdbfile.KindKey && !isString {
		batches, _ = sink.(record.ItemSink)
	}
	err := sink.WriteRecord(rec)
	for more := true; more && err == nil; more = !isString {
		// An item has nothing that the cursors in between would change.
		if batches != nil {
			if err := batches.WriteItems(c.dump.NextBatch()); err != nil {
				return err
			}
		}
		var element *rdbfile.Element
		if element, err = src.NextElement(); err != nil {
			return inputError(path, err)
		}
		err = sink.WriteElement(element)
	}
	return err
}

// inputError wraps what a cursor returns; its proper end is no error.
func inputError(path string, err error) error {
	if err == nil || err == io.EOF {
		return nil
	}
	return &dataset.InputError{Input: path, Err: err}
}
