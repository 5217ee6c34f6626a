package rdbfile

import (
	"encoding/binary"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/rdbcode"
)

// readShortString is a short cut for what most records of a cache are: perhaps
// a deadline, then a short key and an uncompressed string, all in the buffer.
// It consumes nothing unless it finds that, and leaves every fault to readRecord.
func (r *Reader) readShortString() bool {
	const longestHead = 9 + 1 + 1 + 0x3f + 5 // deadline, type, key size, key, value header
	in := r.in
	data := in.Buf[in.Pos:]
	if len(data) < longestHead {
		return false
	}
	at := 0
	if data[0] == rdbcode.DeadlineMillis {
		at = 9
	}
	hasDeadline, keySize := at > 0, int(data[at+1])
	if data[at] != rdbcode.String || keySize >= 0x40 || r.outer != nil || r.framing == dumpPayload {
		return false
	}
	at += 2 + keySize
	key, text := data[at-keySize:at:at], textHeader{}
	switch first := data[at]; {
	case first < 0x40:
		text.stored, at = uint64(first), at+1
	case first < 0x80:
		text.stored, at = uint64(first&0x3f)<<8|uint64(data[at+1]), at+2
	case first >= rdbcode.Int8 && first <= rdbcode.Int32:
		width := 1 << (first - rdbcode.Int8)
		unused := 32 - 8*width
		text.form, text.plain = formInt, uint64(int32(binary.LittleEndian.Uint32(data[at+1:]))<<unused>>unused)
		at += 1 + width
	default:
		return false
	}
	end := at + int(text.stored)
	if end > len(data) {
		return false
	}

	record := &r.record
	*record = Record{}
	record.Key, record.DB, record.Offset, record.Size = key, r.db, in.Offset(), int64(end)
	record.Encoding, record.Len = EncodingRaw, int64(text.stored)
	if text.form == formInt {
		record.Encoding, record.Len = EncodingInt, text.size()
	}
	record.PlainSize = record.Len
	if hasDeadline {
		r.setDeadline(int64(binary.LittleEndian.Uint64(data[1:])))
	}
	in.Pos += end
	r.text, r.shortString, r.key = text, true, r.key[:0]
	return true
}

// lendShortString yields the value that readShortString has just passed.
func (r *Reader) lendShortString() *Element {
	in, element := r.in, &r.element
	r.shortString, element.Kind, element.HasDeadline = false, ElemItem, false
	if r.text.form == formInt {
		r.value = strconv.AppendInt(r.value[:0], int64(r.text.plain), 10)
		element.Value = r.value
	} else {
		element.Value = in.Buf[in.Pos-int(r.text.stored) : in.Pos : in.Pos]
	}
	return element
}
