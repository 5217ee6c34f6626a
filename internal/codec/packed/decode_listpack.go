package packed

import (
	"encoding/binary"
	"math/bits"
)

const (
	terminator   = 0xff
	unknownCount = 0xffff // in a listpack's or a ziplist's header
)

// DecodeListpack reads: u32 size, u16 count, entries, 0xff. An entry is an
// encoding byte, its data, and then their size again, for walking backwards.
func (c *Container) DecodeListpack(data []byte) *Fault {
	const headerSize = 6
	c.reset(data)
	if fault := checkFrame("listpack", data, headerSize); fault != nil {
		return fault
	}
	body, entries := data[:len(data)-1], c.entries
	for at := headerSize; at < len(body); {
		var count int
		count, at = shortListpackEntries(body, at, entries[len(entries):cap(entries)])
		if entries = entries[:len(entries)+count]; at == len(body) {
			break
		}
		var e Entry
		var size int
		switch first := int(body[at]); {
		case first < 0x80:
			e, size = number(int64(first)), 1
		case first < 0xc0:
			e, size = text(at+1, first&0x3f), 1+first&0x3f
		default:
			if e, size = longListpackEntry(data, at); size == 0 {
				return faultf(at, "listpack entry has the invalid encoding %#x", first)
			}
		}
		end := at + size
		switch {
		case end >= len(body):
			return faultf(at, "listpack entry of %d bytes runs past the end of the listpack", size)
		case size < 0x80 && int(body[end]) == size:
			at = end + 1
		default:
			width := c.backlenWidth(body[end:], size)
			if width == 0 {
				return faultf(end, "listpack entry of %d bytes ends with another size", size)
			}
			at = end + width
		}
		entries = append(entries, e)
	}
	c.entries = entries
	return c.checkCount("listpack", 4)
}

// longListpackEntry decodes an entry whose encoding takes more than one byte.
// Its size is 0 for an invalid encoding, and may reach past the end of data.
func longListpackEntry(data []byte, at int) (Entry, int) {
	first, second := int(data[at]), int(data[at+1])
	switch {
	case first < 0xe0:
		return number(int64(first<<8|second) << 51 >> 51), 2
	case first < 0xf0:
		size := first&0x0f<<8 | second
		return text(at+2, size), 2 + size
	case first > 0xf4:
		return Entry{}, 0
	}
	width := [...]int{4, 2, 3, 4, 8}[first-0xf0]
	if at+1+width > len(data) {
		return Entry{}, 1 + width
	}
	value := signed(data[at+1 : at+1+width])
	if first == 0xf0 {
		return text(at+5, int(uint32(value))), 5 + int(uint32(value))
	}
	return number(value), 1 + width
}

// backlenWidth returns how many bytes at the start of data spell size in groups
// of seven bits, or 0. Where all those bits are set, servers before Redis 8.8
// and Valkey 9.1 write a leading zero group.
func (c *Container) backlenWidth(data []byte, size int) int {
	width := (bits.Len(uint(size)) + 6) / 7
	disputed := width > 1 && size == 1<<(7*width)-1
	if disputed && data[0] == 0 {
		width++
		c.LongBacklen = true
	} else if disputed {
		c.ShortBacklen = true
	}
	if width > len(data) || int(data[0]) != size>>(7*(width-1)) {
		return 0
	}
	for i := 1; i < width; i++ {
		if data[i] != byte(size>>(7*(width-1-i)))|0x80 {
			return 0
		}
	}
	return width
}

// checkFrame checks the size at the start and the terminator at the end.
func checkFrame(name string, data []byte, headerSize int) *Fault {
	if len(data) <= headerSize {
		return faultf(0, name+" of %d bytes is too short for its header", len(data))
	}
	if size := int(binary.LittleEndian.Uint32(data)); size != len(data) {
		return faultf(0, name+" says that it has %d bytes and has %d", size, len(data))
	}
	if data[len(data)-1] != terminator {
		return faultf(len(data)-1, name+" lacks its end byte")
	}
	return nil
}

func (c *Container) checkCount(name string, at int) *Fault {
	if count := int(binary.LittleEndian.Uint16(c.data[at:])); count != unknownCount && count != len(c.entries) {
		return faultf(at, name+" says that it has %d entries and has %d", count, len(c.entries))
	}
	return nil
}
