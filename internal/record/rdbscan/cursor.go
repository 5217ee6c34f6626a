package rdbscan

import (
	"io"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// Reopen opens the file again from its first byte.
type Reopen func() (io.ReadCloser, error)

// A Cursor passes on what a reader yields. In place of the final io.EOF it gives
// a *damage.Error if it has met a duplicate.
type Cursor struct {
	reader  *rdbfile.Reader
	in      *window.Reader // see Window
	file    string
	reopen  Reopen
	err     error
	current *rdbfile.Record // the reader's own

	keys, members repeatFinder
	suspects      []uint64 // hashes that matched
	ordinal       uint64   // number of the current key in the file
	inCollection  bool     // the current key's members are being hashed
	nameLog       *nameLog // nil where the file can be reopened
	hashMask      uint64   // tests narrow it to provoke matches
	digits        []byte

	unnamed     *rdbfile.Record // the reader's current record, if no key from the offset unnamedFrom on has a name
	unnamedFrom int64
	zerosPassed int64
}

// NewCursor returns a Cursor on a reader that stands at the start of the named file.
// reopen is nil for a pipe.
func NewCursor(reader *rdbfile.Reader, file string, reopen Reopen) *Cursor {
	c := &Cursor{reader: reader, file: file, reopen: reopen, hashMask: 1<<64 - 1}
	_, _ = reader.Header() // Next repeats any error
	c.in = reader.Rest().(*window.Reader)
	if reopen == nil {
		c.nameLog = new(nameLog)
	}
	return c
}

// Window returns the window from which the records are read. For a compressed dump that is not the file's own.
func (c *Cursor) Window() *window.Reader { return c.in }

// Header returns the dump's header, once a record has been read.
func (c *Cursor) Header() rdbfile.Header {
	header, _ := c.reader.Header() // Next has returned any error
	return header
}

// Quirks returns those of the current record so far, which a wrapper's copy of it does not learn.
func (c *Cursor) Quirks() rdbfile.Quirks { return c.current.Quirks }

// Close releases the log of names.
func (c *Cursor) Close() error {
	if c.nameLog == nil {
		return nil
	}
	return c.nameLog.spool.Close()
}

// Next implements record.Cursor.
func (c *Cursor) Next() (*rdbfile.Record, error) {
	if c.err != nil {
		return nil, c.err
	}
	if c.inCollection {
		c.drainCollection()
	}
	if c.unnamed != nil {
		c.passZeros()
	}
	record, err := c.reader.Next()
	if err != nil {
		c.err = c.conclude(err)
		return nil, c.err
	}
	if c.current = record; record.Kind == rdbfile.KindKey {
		c.ordinal++
		c.keys.add(c.keyHash(record.DB, record.Key))
		c.inCollection = hasUnpackedMembers(record)
		if c.nameLog != nil {
			c.nameLog.addKey(record)
		}
	}
	c.noteName(record)
	return record, nil
}

// NextElement implements record.Cursor.
func (c *Cursor) NextElement() (*rdbfile.Element, error) {
	if !c.inCollection {
		return c.reader.NextElement()
	}
	var at int64
	if c.nameLog != nil {
		at = c.reader.Offset()
	}
	element, err := c.reader.NextElement()
	if err != nil {
		c.endCollection()
		return nil, err
	}
	c.members.add(c.memberHash(c.ordinal, element.Name))
	if c.nameLog != nil {
		c.nameLog.addMember(at, element.Name)
	}
	return element, nil
}

var emptyBatch rdbfile.Batch

// NextBatch is that of rdbfile.Reader.
func (c *Cursor) NextBatch() *rdbfile.Batch {
	if !c.inCollection {
		return c.reader.NextBatch()
	}
	if c.nameLog != nil { // it needs the offset of each
		return &emptyBatch
	}
	items := c.reader.NextBatch()
	for i, stride := 0, c.current.Type.Stride(); i < len(items.Parts); i += stride {
		var name []byte // a string is spared the call
		if part := items.Parts[i]; part.IsNumber {
			name = items.Text(i, &c.digits)
		} else {
			name = items.Data[part.Value : part.Value+int64(part.Size)]
		}
		c.members.add(c.memberHash(c.ordinal, name))
	}
	return items
}

// Skip implements record.Cursor.
func (c *Cursor) Skip() error {
	if c.inCollection {
		c.drainCollection()
	}
	return c.reader.Skip()
}

// SkipStrings passes over the short strings that follow the current record, which
// must be a key that has been skipped, if that is a string too. It returns how many
// there were, with any keys of zeros that Next has passed over since the last call.
func (c *Cursor) SkipStrings(current *rdbfile.Record) int64 {
	if current.Type != rdbfile.TypeString {
		return 0
	}
	zeros := c.zerosPassed
	c.zerosPassed = 0
	in, isWindow := c.reader.Rest().(*window.Reader)
	if !isWindow || c.nameLog != nil || current.Quirks&rdbfile.QuirkDragonfly != 0 {
		return zeros
	}
	data, before := in.Buf[in.Pos:], c.ordinal
	for {
		keyAt, valueAt, _, end := rdb.ShortString(data)
		if end <= 0 || end >= len(data) { // so that the compiler can advance data by one addition
			in.Pos = len(in.Buf) - len(data)
			return zeros + int64(c.ordinal-before)
		}
		c.ordinal++
		c.keys.add(c.keyHash(current.DB, data[keyAt:valueAt]))
		data = data[end:]
	}
}

// drainCollection leaves any error with the reader, which repeats it.
func (c *Cursor) drainCollection() {
	for c.inCollection {
		c.NextBatch()
		_, _ = c.NextElement()
	}
}

func (c *Cursor) endCollection() {
	repeats := c.members.drain()
	c.suspects, c.inCollection = append(c.suspects, repeats...), false
	if c.nameLog != nil && len(repeats) == 0 {
		c.nameLog.dropMembers()
	}
}

func (c *Cursor) conclude(err error) error {
	if err != io.EOF {
		return err
	}
	duplicates, err := c.Duplicates(1)
	switch {
	case err != nil:
		return err
	case len(duplicates) == 0:
		return io.EOF
	}
	if header := c.Header(); header.Newer() {
		damage.BlameVersion(duplicates[0], header)
		damage.StopOf(duplicates[0]).End = c.reader.Offset()
	}
	return duplicates[0]
}

func hasUnpackedMembers(record *rdbfile.Record) bool {
	return record.Type != rdbfile.TypeString &&
		(record.Encoding == rdbfile.EncodingHashtable || record.Encoding == rdbfile.EncodingSkiplist)
}

func (c *Cursor) keyHash(db int, key []byte) uint64 {
	return (xxh3.Hash(key) + uint64(db)*0x9e3779b97f4a7c15) & c.hashMask
}

func (c *Cursor) memberHash(keyOrdinal uint64, name []byte) uint64 {
	return (xxh3.Hash(name) - keyOrdinal*0xc2b2ae3d27d4eb4f) & c.hashMask
}

func (c *Cursor) duplicate(key, member occurrence, detail string) *damage.Error {
	return &damage.Error{
		File: c.file, Offset: key.offset, ErrorOffset: member.offset,
		Key: append([]byte{}, key.name...), Cause: damage.Duplicate, Detail: detail,
	}
}
