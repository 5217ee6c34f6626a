package stock

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/rdbkit/rdbkit/internal/audit"
	"github.com/rdbkit/rdbkit/internal/ctext"
	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/rdbcode"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/window"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// CheckRDB runs redis-check-rdb with the given arguments. Its only error is ErrFailed.
func CheckRDB(ctx context.Context, console Console, args []string) error {
	return run(ctx, console, func(s *session) error {
		if asksVersion(args) {
			s.say("%s", console.Version)
			return nil
		}
		if len(args) != 1 {
			_, _ = fmt.Fprintf(console.Aside.Stderr(), "Usage: %s <rdb-file-name>\n", console.Program)
			return ErrFailed
		}
		s.given = args[0]
		f, err := openFile(args[0], args[0])
		if err != nil {
			s.say("[offset 0] Checking RDB file %s", args[0])
			return s.explain(err)
		}
		defer f.close()
		w := f.window(ctx, 0)
		defer w.Close()
		return s.checkRDB(f, w)
	})
}

// An rdbCheck reports on one dump or preamble.
type rdbCheck struct {
	*session
	file   *file
	reader *rdbfile.Reader
	now    int64 // Unix milliseconds

	keys, expires, expired, subexpires int64
	lastKey                            int64 // offset of the last that was counted
}

// checkRDB reports on the RDB at the start of w, and leaves w just past it.
func (s *session) checkRDB(f *file, w *window.Reader) error {
	c := &rdbCheck{session: s, file: f, reader: rdbfile.NewReader(w, rdbfile.Options{Name: f.path}), now: time.Now().UnixMilli()}
	c.note("Checking RDB file %s", f.path)
	records := audit.New(c.reader, f.path, func() (io.ReadCloser, error) { return io.NopCloser(f.section(s.ctx, 0)), nil })
	defer records.Close()
	for {
		record, err := records.Next()
		if err == nil {
			err = c.book(record, records)
		} else if errors.Is(err, damage.Duplicate) {
			err = c.judgeDuplicates(records, err)
		}
		if err == io.EOF {
			c.sayPassed()
			return nil
		}
		if err != nil {
			return c.sayFailed(err)
		}
	}
}

func (c *rdbCheck) book(record *rdbfile.Record, records *audit.Cursor) error {
	switch record.Kind {
	case rdbfile.KindKey, rdbfile.KindEmptyKey:
		if err := records.Skip(); err != nil {
			return err
		}
		return c.bookKey(record)
	case rdbfile.KindAux:
		c.note("AUX FIELD %s = '%s'", ctext.String(string(record.Key)), ctext.String(string(record.Value)))
	case rdbfile.KindSelect:
		c.note("Selecting DB ID %d", record.DB)
	case rdbfile.KindModuleAux:
		c.note("MODULE AUX for: %s", record.Module.Name())
	}
	return nil
}

func (c *rdbCheck) bookKey(record *rdbfile.Record) error {
	if record.Quirks != 0 && c.writerRefuses(record.Quirks) {
		return &damage.Error{
			File: c.file.path, Offset: record.Offset, ErrorOffset: record.Offset, Key: record.Key,
			Cause: damage.Malformed, Detail: "the value's listpacks or counters are inconsistent",
		}
	}
	c.keys, c.lastKey = c.keys+1, record.Offset
	if record.HasDeadline {
		c.expires++
		if record.Deadline < c.now {
			c.expired++
		}
	}
	if record.Type == rdbfile.TypeHash && record.Code >= rdbcode.HashTTLPreGA {
		c.subexpires++
	}
	return nil
}

// writerRefuses reports whether the stock tool's objection to a quirk is shared by the file's own server.
func (c *rdbCheck) writerRefuses(quirks rdbfile.Quirks) bool {
	writer := c.reader.Server()
	return quirks&rdbfile.QuirkLongBacklen != 0 && server.Has(writer, server.ShortBacklen) ||
		quirks&rdbfile.QuirkLooseStream != 0 && server.Has(writer, server.StrictStreams)
}

// judgeDuplicates returns io.EOF if only keys occur twice, which the stock tool does not see.
func (c *rdbCheck) judgeDuplicates(records *audit.Cursor, first error) error {
	if _, err := c.reader.Next(); err != io.EOF {
		return first // the reader's own, in a packed value
	}
	duplicates, err := records.Duplicates(math.MaxUint16)
	if err != nil {
		return err
	}
	for _, duplicate := range duplicates {
		if isMember := duplicate.ErrorOffset != duplicate.Offset; isMember {
			return duplicate
		}
	}
	c.warn("this passes, as it does with redis-check-rdb, but no server loads it: %v", first)
	c.hint("see what can be saved", "repair", c.given)
	return io.EOF
}

// note prints a line about the offset reached, cut where the stock tool's buffer ends.
func (c *rdbCheck) note(format string, args ...any) {
	const longest = 1023
	text := fmt.Sprintf(format, args...)
	c.say("[offset %d] %s", c.reader.Offset(), text[:min(len(text), longest)])
}

func (c *rdbCheck) sayPassed() {
	switch header, _ := c.reader.Header(); {
	case header.Version < rdbcode.FirstChecksumVersion:
	case c.reader.Checksum() == 0:
		c.note("RDB file was saved with checksum disabled: no check performed.")
	default:
		c.note("Checksum OK")
	}
	c.note(`\o/ RDB looks OK! \o/`)
	c.sayTotals()
}

func (c *rdbCheck) sayTotals() {
	c.say("[info] %d keys read\n[info] %d expires\n[info] %d already expired\n[info] %d subexpires",
		c.keys, c.expires, c.expired, c.subexpires)
}

func (c *rdbCheck) sayFailed(err error) error {
	message, phase := c.stockTerms(err)
	c.say("--- RDB ERROR DETECTED ---")
	c.note("%s", message)
	c.say("[additional info] While doing: %s", phase)
	fault := damage.As(err)
	if fault != nil && fault.Key != nil {
		c.say("[additional info] Reading key '%s'", ctext.String(string(fault.Key)))
		if fault.Offset > c.lastKey {
			c.keys++ // the stock tool counts a key once it has the name
		}
	}
	c.sayTotals()
	c.aside().Error(err.Error())
	if fault != nil && fault.Cause != damage.Unsupported {
		c.hint("see what can be saved", "repair", c.given)
	}
	return ErrFailed
}

// stockTerms returns the stock tool's message for a fault where it has a fixed one, and its name for the phase.
func (c *rdbCheck) stockTerms(err error) (message, phase string) {
	const endedEarly = "Unexpected EOF reading RDB file"
	header, headerErr := c.reader.Header()
	fault := damage.As(err)
	switch {
	case headerErr != nil:
		phase = "start"
	case fault != nil && fault.Key != nil:
		phase = "read-object-value"
	default:
		phase = "read-type"
	}
	switch {
	case fault == nil, fault.Cause == damage.Truncated, c.file.size < rdbcode.HeaderSize:
		return endedEarly, phase
	case fault.Cause == damage.Checksum:
		return "RDB CRC error", "check-sum"
	case headerErr != nil && fault.Cause == damage.Unsupported:
		return fmt.Sprintf("Can't handle RDB format version %d", header.Version), phase
	case headerErr != nil:
		return "Wrong signature trying to load DB from file", phase
	}
	return fault.Detail, phase
}
