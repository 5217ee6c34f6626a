// Package decimal spells integers as strconv does, eight digits at a step. It is
// for the loops that meet a number in every element, and may overwrite up to
// seven bytes of a destination's spare capacity.
package decimal

import (
	"encoding/binary"
	"math/bits"
)

// WordLimit is the least number whose digits do not fit a word.
const WordLimit = 100_000_000

// Zeros is the Word of 0.
const Zeros = 0x3030303030303030

// Append appends n in base 10.
func Append(dst []byte, n int64) []byte {
	if n < 0 {
		return AppendUint(append(dst, '-'), -uint64(n))
	}
	return AppendUint(dst, uint64(n))
}

// AppendUint appends n in base 10.
func AppendUint(dst []byte, n uint64) []byte {
	if n < WordLimit {
		return appendTop(dst, Word(n))
	}
	if high := n / WordLimit; high < WordLimit {
		dst = appendTop(dst, Word(high))
	} else {
		dst = AppendUint(dst, high)
	}
	return binary.LittleEndian.AppendUint64(dst, Word(n%WordLimit))
}

func appendTop(dst []byte, word uint64) []byte {
	word, size := Trim(word)
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+size]
}

// Word spells a number below WordLimit with leading zeros, from the lowest byte up.
func Word(n uint64) uint64 {
	thousands, millions := uint32(n)/1e3, uint32(n)/1e6
	return uint64(threeDigits[millions]>>8) | uint64(threeDigits[thousands-millions*1e3])<<16 | uint64(threeDigits[uint32(n)-thousands*1e3])<<40
}

// Trim drops the leading zeros of a Word, and returns how many digits are left.
func Trim(word uint64) (trimmed uint64, size int) {
	leading := bits.TrailingZeros64(word^Zeros|1<<56) & 0x38
	return word >> leading, 8 - leading>>3
}

// A table of four digits would not stay in the nearest cache.
var threeDigits = func() (digits [1000]uint32) {
	for n := range uint32(len(digits)) {
		digits[n] = Zeros&0xffffff | n/100 | n/10%10<<8 | n%10<<16
	}
	return digits
}()
