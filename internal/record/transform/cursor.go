package transform

import (
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Source is what fitting needs to know of an input.
type Source struct {
	Name    string
	Server  server.Server // that wrote it
	Clock   record.Clock
	Partial bool // a filter or a merge may take keys out of it
}

// A Fitted is a record.Cursor over what the target can hold of one input. It changes
// the records of the cursor that it wraps in place, and passes over those that hold no data.
type Fitted struct {
	*Fitter
	src    record.Cursor
	source Source

	record    *rdbfile.Record // the current one, which is valid until its first element is read
	element   rdbfile.Element // a changed copy of the current one
	unread    bool            // the current key has elements left that may hold a loss
	untouched bool            // fitting has left the current key as it was
	expanding bool            // it is a bitmap that is given as a string
	held      heldValue

	// These describe the last key, and outlast its record.
	db       int
	key      []byte
	keyType  rdbfile.Type
	keptKey  bool
	timedKey bool
	lost     []Omission
	stream   streamFit
}

// Fit returns src as the target can hold it.
func (f *Fitter) Fit(src record.Cursor, source Source) *Fitted {
	return &Fitted{Fitter: f, src: src, source: source}
}

// Next implements record.Cursor.
func (c *Fitted) Next() (*rdbfile.Record, error) {
	if c.unread {
		if err := c.Skip(); err != nil {
			return nil, err
		}
	}
	for {
		rec, err := c.src.Next()
		if len(c.lost) > 0 && (err != nil || rec.Kind != rdbfile.KindMemberDeadline) {
			for _, loss := range c.lost {
				c.onLoss(loss)
			}
			c.lost = c.lost[:0]
		}
		if err != nil {
			return nil, err
		}
		c.record, c.held.items = rec, nil
		if stays := c.fitRecord(); c.held.err != nil {
			return nil, c.held.err
		} else if stays {
			return c.record, nil
		}
	}
}

// fitRecord reports whether the current record stays.
func (c *Fitted) fitRecord() bool {
	switch rec := c.record; rec.Kind {
	case rdbfile.KindKey:
		c.db, c.key, c.keyType = rec.DB, append(c.key[:0], rec.Key...), rec.Type
		c.expanding = false
		before := headOf(rec)
		c.keptKey = c.fitKey()
		c.untouched = headOf(c.record) == before && before.deadline != -1 && !before.hasMetadata
		c.timedKey = c.record.HasDeadline
		c.unread = c.keptKey && c.record.Type != rdbfile.TypeString && c.record.Type != rdbfile.TypeList && c.held.items == nil
		return c.keptKey
	case rdbfile.KindMemberDeadline:
		c.needed |= server.MemberDeadlines
		return c.keptKey && c.keepsMemberDeadline(rec.Deadline)
	case rdbfile.KindFunction:
		return c.fitFunction()
	case rdbfile.KindAux:
		return c.fitAux(string(rec.Key))
	case rdbfile.KindModuleAux:
		return c.fitModuleAux()
	default:
		return false
	}
}

// NextElement implements record.Cursor.
func (c *Fitted) NextElement() (*rdbfile.Element, error) {
	if c.held.items != nil {
		return c.held.items()
	}
	for {
		element, err := c.src.NextElement()
		if c.expanding && err == nil {
			c.expanding = false
			return c.expandBitmap(element)
		}
		if err != nil || !c.unread {
			c.unread = false
			return element, err
		}
		if c.keyType != rdbfile.TypeZSet && c.keyType != rdbfile.TypeStream && !element.HasDeadline {
			return element, nil
		}
		if element = c.fitElement(element); element != nil {
			return element, nil
		}
	}
}

// Skip implements record.Cursor. It finds the same losses as reading the elements would.
func (c *Fitted) Skip() error {
	c.held.items = nil
	for c.unread {
		if _, err := c.NextElement(); err != nil && err != io.EOF {
			return err
		}
	}
	return c.src.Skip()
}

// A head is what fitting can change in the record of a key of a basic type.
// It has few fields, so that the compiler keeps it in registers.
type head struct {
	deadline                 int64
	hasDeadline, hasMetadata bool
	usage                    struct{ idle, frequency, noEvict bool }
}

func headOf(key *rdbfile.Record) (h head) {
	h.deadline, h.hasDeadline, h.hasMetadata = key.Deadline, key.HasDeadline, len(key.Metadata) > 0
	h.usage.idle, h.usage.frequency, h.usage.noEvict = key.HasIdle, key.HasFreq, key.NoEvict
	return h
}

// Untouched reports whether the current key is so far as the source gave it, and means the same to the target.
func (c *Fitted) Untouched() bool { return c.untouched }

// SkipStored is Skip for a key of a dump whose encoding has no place for the deadlines
// of elements. The reader has found every score that is no number, so only a stream is left to fit.
func (c *Fitted) SkipStored() error {
	c.unread = c.unread && c.keyType == rdbfile.TypeStream
	return c.Skip()
}

// Again fits another reading of what c has passed, and reports nothing of it.
func (c *Fitted) Again(src record.Cursor) *Fitted {
	return c.Fork(func(Omission) {}).Fit(src, c.source)
}

// NoteShort counts a short string that bypasses the cursor, in the database of the current key.
// Deadlines must not be stripped.
func (c *Fitted) NoteShort(key *rdb.Short) {
	if deadline, timed := key.Deadline(); timed {
		c.keepsDeadline(deadline, noteExpiredKeys)
	}
}

// lose notes that count things of the current key cannot be held.
func (c *Fitted) lose(kind string, count int64, what string) {
	c.untouched = false
	for i := range c.lost {
		if loss := &c.lost[i]; loss.Kind == kind {
			loss.Count += count
			return
		}
	}
	c.lost = append(c.lost, Omission{c.source.Name, c.db, append([]byte{}, c.key...), kind, count, c.cannotHold(what)})
}

// loseRecord reports that the current record, which is not a key, cannot be held.
func (c *Fitted) loseRecord(kind, message string) {
	c.onLoss(Omission{Input: c.source.Name, Kind: kind, Count: 1, Message: message})
}

func (c *Fitted) cannotHold(what string) string {
	if c.target.AnyServer {
		return "no server can be given " + what
	}
	return fmt.Sprintf("%s cannot hold %s", c.target.Server, what)
}
