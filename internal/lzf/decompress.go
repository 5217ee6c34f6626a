// Package lzf implements the compression of RDB strings.
//
// A stream is a series of runs. A control byte below 32 is followed by that
// many literal bytes plus one. Any other holds a count in its top three bits
// (7 means add the next byte) and, with one more byte, a 13-bit distance: the
// run repeats count+2 bytes from distance+1 back, and may overlap itself.
package lzf

import "slices"

const (
	longestLiteral = 32
	shortestMatch  = 3
	longestMatch   = 7 + 255 + 2
	farthestMatch  = 1 << 13

	// Runs are short, so copying a fixed stride and overwriting the excess beats an exact copy.
	stride = 16
)

// Valid reports whether src expands to exactly size bytes, without expanding it.
func Valid(src []byte, size uint64) bool {
	in, out := 0, uint64(0)
	for in < len(src)-1 {
		control := int(src[in])
		if control < longestLiteral {
			in += control + 2
			out += uint64(control + 1)
			continue
		}
		count := control >> 5
		if count == 7 {
			in++
			count += int(src[in])
			if in == len(src)-1 {
				return false
			}
		}
		if uint64(control&31<<8|int(src[in+1])) >= out {
			return false
		}
		in += 2
		out += uint64(count + 2)
	}
	return in == len(src) && out == size && size > 0
}

// Decompress expands src into dst's storage, and reports whether that gave
// exactly size bytes. A false size cannot make it allocate much.
func Decompress(dst, src []byte, size int) ([]byte, bool) {
	const trusted = 1 << 20
	if size > max(cap(dst), trusted) && !Valid(src, uint64(size)) {
		return dst[:0], false
	}
	dst = slices.Grow(dst[:0], size+longestLiteral)[:size+longestLiteral]
	in, out := 0, 0
	for in < len(src)-1 && out < size {
		control := int(src[in])
		in++
		if control < longestLiteral {
			if in+longestLiteral <= len(src) {
				*(*[stride]byte)(dst[out:]) = [stride]byte(src[in:])
				*(*[stride]byte)(dst[out+stride:]) = [stride]byte(src[in+stride:])
			} else {
				copy(dst[out:], src[in:])
			}
			in += control + 1
			out += control + 1
			continue
		}
		count := control>>5 + 2
		if count == 7+2 {
			count += int(src[in])
			if in++; in == len(src) {
				return dst[:0], false
			}
		}
		distance := control&31<<8 + int(src[in]) + 1
		in++
		if distance > out || count > size-out {
			return dst[:0], false
		}
		from := out - distance
		if count <= stride && count <= distance {
			*(*[stride]byte)(dst[out:]) = [stride]byte(dst[from:])
			out += count
			continue
		}
		for end := out + count; out < end; {
			out += copy(dst[out:end], dst[from:out])
		}
	}
	return dst[:size], in == len(src) && out == size && size > 0
}
