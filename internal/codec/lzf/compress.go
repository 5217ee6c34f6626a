package lzf

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const tableBits = 13

// A Compressor holds the table of recent positions. The zero value is ready.
type Compressor struct {
	// Positions count on from one input to the next, which spares clearing the table.
	positions [1 << tableBits]uint32
	base      uint32
}

// Compress appends the compressed form of src to dst. The result may be longer
// than src, and depends on src alone. src must be shorter than 4 GiB.
func (c *Compressor) Compress(dst, src []byte) []byte {
	if c.base == 0 || uint64(c.base)+uint64(len(src)) > math.MaxUint32 {
		*c = Compressor{base: 1}
	}
	base := c.base
	c.base += uint32(len(src))

	literal := 0
	for at := 0; ; {
		var from int
		if at, from = c.nextMatch(src, at, base); at < 0 {
			break
		}
		count := commonPrefix(src[from:], src[at:min(at+longestMatch, len(src))])
		dst = appendMatch(appendLiterals(dst, src[literal:at]), count, at-from-1)
		at += count
		literal = at
	}
	return appendLiterals(dst, src[literal:])
}

// nextMatch returns the first place from start whose three bytes it has met
// within reach, and where that was, or -1. It is a loop of its own so that all it needs fits in registers.
func (c *Compressor) nextMatch(src []byte, start int, base uint32) (at, from int) {
	for at = start; at >= 0 && at < len(src)-3; at += 1 + (at-start)>>6 { // hurry through what does not compress
		head := binary.LittleEndian.Uint32(src[at:at+4:at+4]) << 8
		slot, here := &c.positions[head*2654435761>>(32-tableBits)], base+uint32(at)
		distance := int(here - *slot)
		if *slot = here; distance <= min(at, farthestMatch) && binary.LittleEndian.Uint32(src[at-distance:])<<8 == head {
			return at, at - distance
		}
	}
	return -1, 0
}

// commonPrefix needs earlier to be at least as long as later.
func commonPrefix(earlier, later []byte) int {
	n := shortestMatch
	for ; n+8 <= len(later); n += 8 {
		if diff := binary.LittleEndian.Uint64(earlier[n:]) ^ binary.LittleEndian.Uint64(later[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(later) && earlier[n] == later[n] {
		n++
	}
	return n
}

func appendLiterals(dst, literals []byte) []byte {
	for len(literals) > 0 {
		n := min(len(literals), longestLiteral)
		dst = append(append(dst, byte(n-1)), literals[:n]...)
		literals = literals[n:]
	}
	return dst
}

func appendMatch(dst []byte, count, distance int) []byte {
	if count -= 2; count < longCount {
		return append(dst, byte(count<<5|distance>>8), byte(distance))
	}
	return append(dst, byte(longMatch|distance>>8), byte(count-longCount), byte(distance))
}
