package packed

import (
	"encoding/binary"
	"slices"
)

// DecodeIntset reads: u32 width, u32 count, and that many numbers in rising order.
func (c *Container) DecodeIntset(data []byte) *Fault {
	const headerSize = 8
	c.reset(data)
	if len(data) <= headerSize {
		return faultf(0, "intset of %d bytes has no member", len(data))
	}
	width, count := int(binary.LittleEndian.Uint32(data)), int(binary.LittleEndian.Uint32(data[4:]))
	if width != 2 && width != 4 && width != 8 {
		return faultf(0, "intset has the invalid width %d", width)
	}
	if headerSize+width*count != len(data) {
		return faultf(4, "intset says that it has %d members and has room for %d", count, (len(data)-headerSize)/width)
	}
	// Each number is the top of the eight bytes that end with it, which the header makes room for.
	entries, unused := slices.Grow(c.entries, count)[:count], uint(64-8*width)&63
	var previous int64
	for i := range entries {
		value := int64(binary.LittleEndian.Uint64(data[(i+1)*width:][:8])) >> unused
		if value <= previous && i > 0 {
			c.entries = entries[:i]
			return faultf(headerSize+i*width, "intset member %d is repeated or out of order", int(value))
		}
		entries[i], previous = number(value), value
	}
	c.entries = entries
	return nil
}
