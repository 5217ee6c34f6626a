package packed

import (
	"bytes"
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
	c.slots = slices.Grow(c.slots[:0], 1<<slotBits)[:1<<slotBits]
	slots := c.slots
	clear(slots)
	for i := 0; i < len(c.entries); i += stride {
		e := c.canonical(i)
		hash := uint64(e.value) * 0x9e3779b97f4a7c15
		if !e.isNumber {
			hash = xxh3.Hash(c.bytes(e))
		}
		slot := int(hash >> (64 - slotBits))
		for ; slots[slot] != 0; slot = (slot + 1) & (len(slots) - 1) {
			if c.equal(e, c.canonical(int(slots[slot]-1))) {
				return i
			}
		}
		slots[slot] = uint32(i + 1)
	}
	return -1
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
