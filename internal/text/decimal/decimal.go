// Package decimal spells integers as strconv does, eight digits at a step. It is
// for the loops that meet a number in every element, and may overwrite up to
// seven bytes of a destination's spare capacity.
package decimal

import (
	"encoding/binary"
	"math/bits"
)

const (
	half  = 10_000
	group = half * half
	zeros = 0x3030303030303030
)

// Append appends n in base 10.
func Append(dst []byte, n int64) []byte {
	if n < 0 {
		return AppendUint(append(dst, '-'), -uint64(n))
	}
	return AppendUint(dst, uint64(n))
}

// AppendUint appends n in base 10.
func AppendUint(dst []byte, n uint64) []byte {
	switch {
	case n < group:
		return appendTop(dst, eightDigits(n))
	case n < half*group:
		dst = appendTop(dst, uint64(fourDigits[n/group])<<32)
	default:
		dst = AppendUint(dst, n/group)
	}
	return binary.LittleEndian.AppendUint64(dst, eightDigits(n%group)|zeros)
}

// appendTop leaves out leading zeros.
func appendTop(dst []byte, digits uint64) []byte {
	leading := bits.TrailingZeros64(digits|1<<56) &^ 7
	return binary.LittleEndian.AppendUint64(dst, (digits|zeros)>>(leading&63))[:len(dst)+8-leading>>3]
}

// eightDigits gives each digit a byte, the first the lowest.
func eightDigits(n uint64) uint64 {
	high := uint32(n) / half
	return uint64(fourDigits[high]) | uint64(fourDigits[uint32(n)-high*half])<<32
}

var fourDigits = func() (digits [half]uint32) {
	for n := 1; n < half; n++ {
		digits[n] = digits[n/10]>>8 | uint32(n%10)<<24
	}
	return digits
}()
