package packed

import "encoding/binary"

// longSize says that a u32 follows, in a ziplist's previous size and a zipmap's sizes.
const longSize = 0xfe

// DecodeZiplist reads: u32 size, u32 offset of the last entry, u16 count,
// entries, 0xff. An entry is the previous one's size, an encoding and data.
func (c *Container) DecodeZiplist(data []byte) *Fault {
	const headerSize = 10
	c.reset(data)
	if fault := checkFrame("ziplist", data, headerSize); fault != nil {
		return fault
	}
	body, last := data[:len(data)-1], headerSize
	for at := headerSize; at < len(body); {
		previous, encodingAt := shortOrLongSize(body, at)
		if encodingAt >= len(body) || previous != at-last {
			return faultf(at, "ziplist entry does not begin with the previous one's size, %d", at-last)
		}
		e, end := ziplistEntry(body, encodingAt)
		if end > len(body) {
			return faultf(encodingAt, "ziplist entry with the encoding %#x is invalid or runs past the end", int(body[encodingAt]))
		}
		c.entries = append(c.entries, e)
		last, at = at, end
	}
	if tail := int(binary.LittleEndian.Uint32(data[4:])); tail > len(body) || tail != last && len(c.entries) > 0 {
		return faultf(4, "ziplist puts its last entry at %d, not at %d", tail, last)
	}
	return c.checkCount("ziplist", 8)
}

// shortOrLongSize returns a size and where it ends: past the end if it is invalid.
func shortOrLongSize(body []byte, at int) (size, end int) {
	switch {
	case at < len(body) && body[at] < longSize:
		return int(body[at]), at + 1
	case at+5 <= len(body) && body[at] == longSize:
		return int(binary.LittleEndian.Uint32(body[at+1:])), at + 5
	}
	return 0, len(body) + 1
}

var ziplistIntWidths = [256]int{0xfe: 1, 0xc0: 2, 0xf0: 3, 0xd0: 4, 0xe0: 8}

// ziplistEntry returns an entry and where it ends: past the end if it is invalid.
func ziplistEntry(body []byte, at int) (Entry, int) {
	first, left := int(body[at]), len(body)-at
	var header, size int
	switch width := ziplistIntWidths[first]; {
	case first < 0x40:
		header, size = 1, first
	case first < 0x80 && left >= 2:
		header, size = 2, first&0x3f<<8|int(body[at+1])
	case first < 0xc0 && left >= 5:
		header, size = 5, int(binary.BigEndian.Uint32(body[at+1:]))
	case width > 0 && left > width:
		return number(signed(body[at+1 : at+1+width])), at + 1 + width
	case first >= 0xf1 && first <= 0xfd:
		return number(int64(first - 0xf1)), at + 1
	default:
		return Entry{}, len(body) + 1
	}
	return text(at+header, size), at + header + size
}
