package packed

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"
)

// FirstRepeat looks at every stride-th entry and returns the index of the first
// that equals an earlier one, or -1. The number 1 equals the string "1".
func (c *Container) FirstRepeat(stride int) int {
	if len(c.entries) <= stride {
		return -1
	}
	slotBits := bits.Len(uint(len(c.entries)/stride)) + 2
	if slotBits < 10 {
		slotBits++ // a sparse table spares mispredicted probes, and is cheap while small
	}
	c.slots = slices.Grow(c.slots[:0], 1<<slotBits)[:1<<slotBits]
	slots := c.slots
	clear(slots)
	for i := 0; i < len(c.entries); i += stride {
		slot := int(c.fingerprint(c.entries[i]) * 0x9e3779b97f4a7c15 >> (64 - slotBits))
		for ; slots[slot] != 0; slot = (slot + 1) & (len(slots) - 1) {
			if c.equal(c.canonical(i), c.canonical(int(slots[slot]-1))) {
				return i
			}
		}
		slots[slot] = uint32(i + 1)
	}
	return -1
}

// fingerprint is the same for equal entries. A short one is known by its two ends.
func (c *Container) fingerprint(e entry) uint64 {
	if e.isNumber {
		return uint64(e.value)
	}
	start, size := int(e.value), int(e.size)
	if size > 16 {
		if value, ok := ParseInt(c.bytes(e)); ok {
			return uint64(value)
		}
		return xxh3.Hash(c.bytes(e))
	}
	data := c.data[start:]
	if len(data) < 8 {
		var padded [8]byte
		copy(padded[:], data)
		data = padded[:]
	}
	unused := uint(64 - 8*min(size, 8))
	head, tail := binary.LittleEndian.Uint64(data)<<unused, binary.LittleEndian.Uint64(data[max(size-8, 0):])<<unused
	if (head|tail)&0xc0c0c0c0c0c0c0c0 == 0 { // no byte is above the digits and the minus sign
		if value, ok := ParseInt(c.bytes(e)); ok {
			return uint64(value)
		}
	}
	high, low := bits.Mul64(head^0xa0761d6478bd642f, tail^0xe7037ed1a0b428db)
	return high ^ low
}

func (c *Container) canonical(i int) entry {
	if value, ok := c.Int(i); ok {
		return number(value)
	}
	return c.entries[i]
}

func (c *Container) equal(a, b entry) bool {
	if a.isNumber || b.isNumber {
		return a == b
	}
	return bytes.Equal(c.bytes(a), c.bytes(b))
}
