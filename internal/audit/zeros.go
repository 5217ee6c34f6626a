package audit

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/window"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// Three zeros read as a key with no name and no value. A crash can leave gigabytes
// of them, and once some thousands have been yielded the rest add nothing to the verdict.
const (
	zeroKeySize = 3
	zerosRead   = 128 << 10 // bytes of such keys that are yielded one by one
)

var zeroKeys [4096 * zeroKeySize]byte

// noteName follows a run of keys without a name.
func (c *Cursor) noteName(record *rdbfile.Record) {
	switch {
	case len(record.Key) > 0 || record.Kind != rdbfile.KindKey:
		c.unnamed = nil
	case c.unnamed == nil:
		c.unnamed, c.unnamedFrom = record, record.Offset
	}
}

// passZeros passes most of the zeros behind the current key, which has no name. It
// leaves at least one key of them, so that the duplicate is still found.
func (c *Cursor) passZeros() {
	if c.reader.Offset()-c.unnamedFrom < zerosRead || c.reader.Skip() != nil {
		return
	}
	in, isWindow := c.reader.Rest().(*window.Reader)
	for isWindow && c.unnamed.Quirks&rdbfile.QuirkDragonfly == 0 {
		if next, _ := in.Peek(len(zeroKeys)); !bytes.Equal(next, zeroKeys[:]) { // the reader will meet an error
			break
		}
		const keys = len(zeroKeys)/zeroKeySize - 1
		in.Pos += keys * zeroKeySize
		c.zerosPassed += int64(keys)
		if c.journal == nil { // reading the file again will count them
			c.ordinal += uint64(keys)
		}
	}
	c.unnamed = nil
}
