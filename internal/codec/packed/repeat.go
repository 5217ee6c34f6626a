package packed

import (
	"bytes"
	"encoding/binary"
	"math/bits"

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
		slotBits += 2 // a sparse table spares mispredicted probes, and is cheap while small
	}
	if len(c.slots) < 1<<slotBits {
		c.slots = make([]slot, 1<<slotBits)
	}
	slots := c.slots[:1<<slotBits]
	if c.round++; c.round == 0 {
		clear(c.slots)
		c.round++
	}
	for i := 0; i < len(c.entries); i += stride {
		e := &c.entries[i]
		head, tail, known := uint64(e.Value), uint64(0), e.IsNumber
		if start := int(e.Value); !known && e.Size <= shortText && start+shortText <= cap(c.data) {
			// Masks stand in for branches on the size, which would be mispredicted.
			words, masks := c.data[start:start+shortText], &textMasks[e.Size]
			head, tail = binary.LittleEndian.Uint64(words)&masks[0], binary.LittleEndian.Uint64(words[8:])&masks[1]
			known = head&0xc0c0c0c0c0c0c0c0 != 0 // some byte is above the digits and the minus sign
		}
		if !known {
			head, tail = c.fingerprint(*e)
		}
		hash := head*0x9e3779b97f4a7c15 + tail*0xc2b2ae3d27d4eb4f
		at := int(hash >> ((64 - slotBits) & 63))
		for ; slots[at].round == c.round; at = (at + 1) & (len(slots) - 1) {
			if slots[at].check == uint16(hash>>32) && c.equal(c.canonical(i), c.canonical(int(slots[at].index))) {
				return i
			}
		}
		slots[at] = slot{uint32(i), uint16(hash >> 32), c.round}
	}
	return -1
}

// A slot of FirstRepeat's table is empty unless it is of the current round, which spares clearing it.
type slot struct {
	index        uint32
	check, round uint16
}

const shortText = 16

// textMasks keeps so many bytes of two words.
var textMasks = func() (masks [shortText + 1][2]uint64) {
	for size := range masks {
		masks[size] = [2]uint64{1<<(8*size) - 1, 1<<(8*max(size-8, 0)) - 1}
	}
	return masks
}()

// fingerprint returns the number that a string spells, or else its bytes if it is short, or else a hash.
func (c *Container) fingerprint(e Entry) (head, tail uint64) {
	text := c.bytes(e)
	if value, ok := ParseInt(text); ok {
		return uint64(value), 0
	} else if len(text) > shortText {
		return xxh3.Hash(text), 0
	}
	var words [shortText]byte
	copy(words[:], text)
	return binary.LittleEndian.Uint64(words[:]), binary.LittleEndian.Uint64(words[8:])
}

func (c *Container) canonical(i int) Entry {
	if value, ok := c.Int(i); ok {
		return number(value)
	}
	return c.entries[i]
}

func (c *Container) equal(a, b Entry) bool {
	if a.IsNumber || b.IsNumber {
		return a == b
	}
	return bytes.Equal(c.bytes(a), c.bytes(b))
}
