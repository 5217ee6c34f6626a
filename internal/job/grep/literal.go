package grep

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strings"
)

const eachByte = 0x0101010101010101

// A literal is some bytes to find. Most strings of a dump are so short that the
// calls within bytes.Count would cost more than the search.
type literal struct {
	text                []byte
	numeric             bool   // it may be part of a number
	caseBit             uint64 // in each byte, if A to Z stand for a to z too
	first, middle, last uint64 // bytes of text, eight times and with caseBit
}

func newLiteral(text string, foldsASCII bool) literal {
	l := literal{text: []byte(text), numeric: strings.Trim(text, "-0123456789") == ""}
	if foldsASCII {
		l.caseBit = 0x20 * eachByte
	}
	spread := func(i int) uint64 { return uint64(text[i])*eachByte | l.caseBit }
	l.first, l.middle, l.last = spread(0), spread(len(text)/2), spread(len(text)-1)
	return l
}

// zeroBytes is 0 unless a byte of word is. Its lowest bit marks the first such.
func zeroBytes(word uint64) uint64 { return (word - eachByte) &^ word & (0x80 * eachByte) }

// mayBeIn rules out a text of 4 to 16 bytes that lacks one of three bytes of the literal.
// It has no loop, whose end the processor could not predict.
func (l *literal) mayBeIn(text []byte) bool {
	four := func(at int) uint64 { return uint64(binary.LittleEndian.Uint32(text[at:])) }
	step, end := len(text)/8*4, len(text)-4
	a, b := four(0)<<32|four(step)|l.caseBit, four(end)<<32|four(end-step)|l.caseBit
	return min(zeroBytes(a^l.first)|zeroBytes(b^l.first), zeroBytes(a^l.middle)|zeroBytes(b^l.middle), zeroBytes(a^l.last)|zeroBytes(b^l.last)) != 0
}

// count returns the number of matches that do not overlap. It compares the rest only where the first and the last byte fit.
func (l *literal) count(text []byte) (n int) {
	if len(text) >= 4 && len(text) <= 16 && !l.mayBeIn(text) {
		return 0
	}
	span, caseBit, first, last := len(l.text)-1, byte(l.caseBit), byte(l.first), byte(l.last)
	for at := 0; at+span < len(text); at++ {
		if at+span+16 < len(text) {
			at += l.skip(text[at:], text[at+span:])
		}
		if (text[at]|caseBit^first)|(text[at+span]|caseBit^last) == 0 && l.begins(text[at:]) {
			n, at = n+1, at+span
		}
	}
	return n
}

// skip returns how many places it can rule out, sixteen at a time. It leaves one at least.
func (l *literal) skip(starts, ends []byte) (at int) {
	caseBit, first, last := l.caseBit, l.first, l.last
	fits := func(starts, ends []byte) uint64 {
		return zeroBytes((binary.LittleEndian.Uint64(starts) | caseBit ^ first) | (binary.LittleEndian.Uint64(ends) | caseBit ^ last))
	}
	for ; at+16 < len(ends); at += 16 {
		s, e := (*[16]byte)(starts[at:at+16]), (*[16]byte)(ends[at:at+16])
		if low, high := fits(s[:8], e[:8]), fits(s[8:], e[8:]); low != 0 {
			return at + bits.TrailingZeros64(low)/8
		} else if high != 0 {
			return at + 8 + bits.TrailingZeros64(high)/8
		}
	}
	return at
}

func (l *literal) begins(text []byte) bool {
	if l.caseBit == 0 {
		return bytes.HasPrefix(text, l.text)
	}
	for i, c := range l.text {
		if lower := c | 0x20; text[i] != c && (text[i]|0x20 != lower || lower < 'a' || lower > 'z') {
			return false
		}
	}
	return true
}
