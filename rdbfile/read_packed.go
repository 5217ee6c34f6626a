package rdbfile

import (
	"bytes"
	"math"

	"github.com/rdbkit/rdbkit/internal/codec/packed"
	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/diag/limits"
	"github.com/rdbkit/rdbkit/internal/server/score"
)

type decodeFunc func(*packed.Container, []byte) *packed.Fault

// readContainer reads a string and decodes it into r.pack. It returns where
// the string began. A container is sized if its first bytes repeat its size.
func (r *Reader) readContainer(decode decodeFunc, sized bool) int64 {
	at := r.in.Offset()
	header, rest := r.textHeader(), skipFunc(skipNothing)
	if header.stored > trustedLength && sized && header.form == formRaw {
		r.confirmSize(at, header.stored)
		rest = nil
	}
	if header.stored > limits.TrustedLength && header.form == formRaw && r.record.Encoding == EncodingZipmap {
		r.confirmZipmapEnd(header.stored)
	}
	data := r.textBody(header, &r.value, rest)
	if header.form == formRaw && len(data) > 0 {
		data = r.in.Buf[r.in.Pos-len(data) : r.in.Pos] // a short item is hashed and copied faster with capacity behind it
	}
	if len(data) > trustedLength {
		entries := r.mostEntries(data, sized)
		if !r.afford(r.pack.BytesToGrow(entries)) {
			data = nil
		} else {
			r.pack.Grow(entries)
		}
	}
	return r.decodeContainer(at, header, data, decode)
}

// mostEntries returns a bound on the entries from the container's header, or 0 if it has no count.
func (r *Reader) mostEntries(data []byte, sized bool) int {
	switch {
	case !sized:
		return 0
	case r.record.Encoding == EncodingIntset:
		return packed.IntsetEntries(data)
	case r.record.Encoding == EncodingZiplist || r.record.Code == rdb.Quicklist:
		return packed.ZiplistEntries(data)
	}
	return packed.ListpackEntries(data)
}

func (r *Reader) decodeContainer(at int64, header textHeader, data []byte, decode decodeFunc) int64 {
	r.packAt = 0
	r.record.PlainSize += int64(len(data))
	if fault := decode(&r.pack, data); fault != nil {
		if header.form == formRaw {
			at = r.in.Offset() - int64(len(data)-fault.At)
		}
		r.malformed(at, "%s", fault.Reason)
	}
	if r.pack.LongBacklen {
		r.record.Quirks |= QuirkLongBacklen
	}
	if r.pack.ShortBacklen {
		r.record.Quirks |= QuirkShortBacklen
	}
	return at
}

// confirmSize spares buffering gigabytes for a length that the container contradicts.
func (r *Reader) confirmSize(at int64, size uint64) {
	if r.need(packed.SizeFieldBytes) && packed.StatedSize(r.in.Buf[r.in.Pos:], r.record.Encoding == EncodingIntset) != size {
		r.malformed(at, "a packed value of %d bytes begins with another size", size)
	}
}

// confirmZipmapEnd is confirmSize for the one container that does not state its size.
func (r *Reader) confirmZipmapEnd(size uint64) {
	const endByte = 0xff
	if size > limits.Element {
		return
	}
	// A failure to read, or an input that ends first, is met when the value is read.
	if last, _ := r.in.Look(int64(size-1), 1); len(last) > 0 && last[0] != endByte {
		at := r.in.Offset()
		r.skip(size)
		r.malformed(at, "zipmap of %d bytes is empty or lacks its end byte", size)
	}
}

// inOneString is the layout of a collection that is one packed container.
func inOneString(valueType Type, encoding Encoding, decode decodeFunc) *layout {
	stride := valueType.Stride()
	if encoding == EncodingListpackEx {
		stride++
	}
	open := func(r *Reader) bool {
		return r.checkContainer(r.readContainer(decode, encoding != EncodingZipmap), stride)
	}
	return &layout{valueType, encoding, open, func(r *Reader) bool { return r.nextOfContainer(stride) }}
}

// checkContainer validates r.pack as a collection, and reports whether it has an element.
func (r *Reader) checkContainer(at int64, stride int) bool {
	record := &r.record
	record.Len = int64(r.pack.Len() / stride)
	if r.pack.Len()%stride != 0 {
		r.malformed(at, "%d entries do not make whole groups of %d", r.pack.Len(), stride)
	}
	if r.err != nil || record.Type == TypeList || record.Encoding == EncodingIntset {
		return record.Len > 0
	}
	if i := r.pack.FirstRepeat(stride); i >= 0 {
		what := "member"
		if record.Type == TypeHash {
			what = "field"
		}
		r.repeated(at, what, r.pack.Text(i, &r.digits))
	}
	switch {
	case record.Type == TypeZSet && !r.pack.PairsRise() && !r.scoresAscend():
		record.Quirks |= QuirkDisordered
	case record.Encoding == EncodingListpackEx:
		r.checkDeadlines(at, stride)
	}
	return record.Len > 0
}

func (r *Reader) scoresAscend() bool {
	previous := math.Inf(-1)
	for i := 1; i < r.pack.Len(); i += 2 {
		score, ok := r.packedScore(i)
		if !ok || score < previous {
			return false
		}
		if score == previous && i > 1 {
			r.digits = r.digits[:0]
			if bytes.Compare(r.pack.Text(i-3, &r.digits), r.pack.Text(i-1, &r.digits)) > 0 {
				return false
			}
		}
		previous = score
	}
	return true
}

func (r *Reader) packedScore(i int) (float64, bool) {
	if whole, ok := r.pack.Int(i); ok {
		return float64(whole), true
	}
	return score.ParseStored(r.pack.Text(i, &r.digits))
}

// checkDeadlines checks each element's last entry. A hash's deadlines must rise, with those of 0 (none) last.
func (r *Reader) checkDeadlines(at int64, stride int) {
	var previous int64
	for i := stride - 1; i < r.pack.Len(); i += stride {
		deadline, _ := r.pack.Int(i)
		if !r.pack.IsNumber(i) || deadline < 0 || deadline > rdb.LastFieldDeadline {
			r.malformed(at, "a field's expiry is not a number, or is out of range")
		}
		if deadline == 0 {
			deadline = math.MaxInt64
		}
		if deadline < previous && r.record.Type == TypeHash {
			r.malformed(at, "the fields' expiries are out of order")
		}
		previous = deadline
	}
}

func (r *Reader) nextOfContainer(stride int) bool {
	i, element := r.packAt, &r.element
	if r.skipping || i == r.pack.Len() {
		return false
	}
	r.packAt += stride
	r.digits = r.digits[:0]
	first := r.pack.Text(i, &r.digits)
	switch r.record.Type {
	case TypeList:
		element.Value = first
	case TypeZSet:
		element.Name = first
		element.Score, _ = r.packedScore(i + 1)
	case TypeHash:
		element.Name, element.Value = first, r.pack.Text(i+1, &r.digits)
		if stride == 3 {
			r.setPackedDeadline(i + 2)
		}
	default:
		if element.Name = first; stride == 2 {
			r.setPackedDeadline(i + 1)
		}
	}
	return true
}

func (r *Reader) setPackedDeadline(i int) {
	r.element.Deadline, _ = r.pack.Int(i)
	r.element.HasDeadline = r.element.Deadline != 0
}

// A quicklist is a count of nodes, each a packed container or one bare element.
func (r *Reader) openQuicklist() bool {
	r.left, r.items, r.record.Len, r.bareNode = r.length(), 0, -1, false
	return r.readListNode()
}

// readListNode reads up to the next node that is not empty, if there is one.
func (r *Reader) readListNode() bool {
	for ; r.left > 0 && r.err == nil; r.left-- {
		at := r.in.Offset()
		if r.record.Code == rdb.Quicklist {
			r.readContainer((*packed.Container).DecodeZiplist, true)
		} else if kind := r.length(); kind == rdb.NodePacked {
			r.readContainer((*packed.Container).DecodeListpack, true)
		} else if kind == rdb.NodePlain {
			r.readBareNode()
		} else {
			r.malformed(at, "a list node is of the unknown kind %d", kind)
		}
		if r.pack.Len() > 0 {
			r.left--
			r.items += int64(r.pack.Len())
			return true
		}
	}
	r.record.Len = r.items
	return false
}

func (r *Reader) nextOfQuicklist() bool {
	return r.nextOfContainer(1) || r.nextOfBareNode() ||
		r.readListNode() && r.err == nil && (r.skipping || r.nextOfContainer(1) || r.nextOfBareNode())
}

// readBareNode leaves a long element unread, since it may not be wanted.
func (r *Reader) readBareNode() {
	at := r.in.Offset()
	if r.text = r.textHeader(); r.text.size() > trustedLength {
		r.pack.DecodeBare(zeros[:]) // stands in for the element, so that the node counts
		r.bareNode, r.packAt = true, 1
		return
	}
	r.decodeContainer(at, r.text, r.textBody(r.text, &r.value, nil), (*packed.Container).DecodeBare)
}

func (r *Reader) nextOfBareNode() bool {
	if !r.bareNode {
		return false
	}
	r.bareNode = false
	r.record.PlainSize += r.text.size()
	if r.skipping {
		r.skipBody(r.text)
	} else {
		r.element.Value = r.textBody(r.text, &r.value, skipNothing)
	}
	return true
}
