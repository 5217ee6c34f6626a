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
	longCount      = 7
	longMatch      = longCount << 5 // the least control byte that a byte of count follows
	shortestMatch  = 3
	longestMatch   = longCount + 255 + 2
	farthestMatch  = 1 << 13

	// Runs are short, so copying a fixed stride and overwriting the excess beats an exact copy.
	stride     = 16
	spare      = longestMatch + stride
	longestRun = 1 + longestLiteral

	stint = 16 << 10 // of a stream for one call of assembly, which the collector cannot interrupt
)

// Valid reports whether src expands to exactly size bytes, without expanding it.
func Valid(src []byte, size uint64) bool { return ValidEnd(src, 0, size) }

// ValidStart is Valid for a piece of a stream that is not its last. Given the bytes
// that earlier pieces expand to, it returns how much of src it took and the new
// count. It takes all but a few bytes, or returns -1.
func ValidStart(src []byte, before uint64) (in int, out uint64) {
	return measure(src, len(src)-longestRun, before)
}

// ValidEnd is Valid for the last piece.
func ValidEnd(src []byte, before, size uint64) bool {
	in, out := measure(src, len(src)-1, before)
	return in == len(src) && out == size && size > 0
}

// measure adds to out what the runs that begin in src[:end] expand to.
func measure(src []byte, end int, out uint64) (in int, newOut uint64) {
	for in < end {
		if in, out = measurePairs(src, in, min(end, in+stint), out); in >= end {
			break
		}
		control := int(src[in])
		if control < longestLiteral {
			in += control + 2
			out += uint64(control + 1)
			continue
		}
		count := control >> 5
		if control >= longMatch {
			in++
			count += int(src[in])
			if in == len(src)-1 {
				return -1, 0
			}
		}
		if uint64(control&31<<8|int(src[in+1])) >= out {
			return -1, 0
		}
		in += 2
		out += uint64(count + 2)
	}
	return in, out
}

// Buffer returns storage in which Decompress can make size bytes.
func Buffer(size int) []byte { return make([]byte, 0, size+spare) }

// Decompress expands src into dst's storage, and reports whether that gave
// exactly size bytes. A false size cannot make it allocate much.
func Decompress(dst, src []byte, size int) ([]byte, bool) {
	const trusted = 1 << 20
	if size > max(cap(dst), trusted) && !Valid(src, uint64(size)) {
		return dst[:0], false
	}
	dst = slices.Grow(dst[:0], size+spare)[:size+spare]
	in, out := expand(dst, src, 0)
	if in < 0 || len(src)-in > longestRun {
		return dst[:0], false
	}
	// The last runs are taken from a copy, with room behind it to read past them.
	var last [2 * longestRun]byte
	left := copy(last[:], src[in:])
	in, out = expand(dst, last[:left+longestRun], out)
	return dst[:size], in == left && out == size && size > 0
}

// expand appends to dst[:out] the runs that begin before the last longestRun bytes of src, up to
// the spare bytes of dst. It returns how much of src it took, or -1 for a match that reaches back too far.
func expand(dst, src []byte, out int) (in, newOut int) {
	for end, size := len(src)-longestRun, len(dst)-spare; in < end && out < size; {
		if in, out = expandPairs(dst, src[:min(len(src), in+stint)], in, out); in >= end || out >= size {
			break
		}
		run, to := (*[longestRun]byte)(src[in:in+longestRun]), (*[spare]byte)(dst[out:out+spare])
		control := int(run[0])
		if control < longestLiteral {
			*(*[stride]byte)(to[:]) = [stride]byte(run[1:])
			*(*[stride]byte)(to[stride:]) = [stride]byte(run[1+stride:])
			in, out = in+control+2, out+control+1
			continue
		}
		count, low := control>>5+2, run[1]
		if in += 2; control >= longMatch {
			in, count, low = in+1, count+int(low), run[2]
		}
		distance := control&31<<8 + int(low) + 1
		if distance > out {
			return -1, 0
		}
		from := (*[spare]byte)(dst[out-distance : out-distance+spare])
		if out += count; distance < min(stride, count) {
			repeat(to, from, distance, count)
			continue
		}
		*(*[stride]byte)(to[:]) = [stride]byte(from[:])
		*(*[stride]byte)(to[stride:]) = [stride]byte(from[stride:])
		for i := 2 * stride; i < count && i <= spare-stride; i += stride {
			*(*[stride]byte)(to[i : i+stride]) = [stride]byte(from[i : i+stride])
		}
	}
	return in, out
}

// repeat copies a match that lies less than a stride back. Once two strides are there, it copies them from a multiple of that distance.
func repeat(to, from *[spare]byte, distance, count int) {
	for i := range min(2*stride, count) {
		to[i] = from[i]
	}
	back := 2*stride - 2*stride%distance
	for i := 2 * stride; i < count; i += stride {
		*(*[stride]byte)(to[i:]) = [stride]byte(to[i-back:])
	}
}

// DecompressStart expands the runs that lie whole in the first part of a stream.
func DecompressStart(src []byte) []byte {
	taken, size := ValidStart(src, 0)
	if taken <= 0 {
		return nil
	}
	plain, _ := Decompress(nil, src[:taken], int(size))
	return plain
}
