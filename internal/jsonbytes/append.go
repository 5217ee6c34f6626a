package jsonbytes

import (
	"encoding/base64"
	"encoding/binary"
	"math/bits"
	"slices"
	"unicode/utf8"
)

// Text is scanned a word of eight bytes at a time. These have a bit set in each byte.
const ones, tops = 0x0101010101010101, 0x8080808080808080

// escapes marks the bytes of word that need an escape, by their top bit. Only the lowest mark is exact.
func escapes(word uint64) uint64 {
	quote, backslash := word^('"'*ones), word^('\\'*ones)
	return ((word + ones) | (word - ' '*ones) | (quote - ones) | (backslash - ones)) &^ word & tops
}

func isPlainByte(c byte) bool { return c-' ' < 0x7f-' ' && c != '"' && c != '\\' }

// IsPlain reports whether text is ASCII that stands in a JSON string as it is.
func IsPlain(text []byte) bool {
	if len(text) < 8 {
		for _, c := range text {
			if !isPlainByte(c) {
				return false
			}
		}
		return true
	}
	for rest := text; len(rest) > 8; rest = rest[8:] {
		if word := binary.LittleEndian.Uint64(rest); escapes(word)|word&tops != 0 {
			return false
		}
	}
	word := binary.LittleEndian.Uint64(text[len(text)-8:])
	return escapes(word)|word&tops == 0
}

// Append appends the JSON form of value to dst.
func Append(dst, value []byte) []byte {
	switch {
	case IsPlain(value):
		dst = append(append(dst, '"'), value...)
	case utf8.Valid(value):
		dst = appendEscaped(append(dst, '"'), value)
	default:
		return append(appendBase64(append(dst, `{"base64":"`...), value), `"}`...)
	}
	return append(dst, '"')
}

func appendEscaped(dst, text []byte) []byte {
	for len(text) >= 8 {
		word := binary.LittleEndian.Uint64(text)
		plain := bits.TrailingZeros64(escapes(word)) / 8
		dst, text = binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+plain], text[plain:]
		switch {
		case plain == 8:
		case text[0] == '"':
			dst, text = append(dst, '\\', '"'), text[1:]
		default:
			dst, text = appendEscape(dst, text[0]), text[1:]
		}
	}
	for _, c := range text {
		if isPlainByte(c) || c >= utf8.RuneSelf {
			dst = append(dst, c)
		} else {
			dst = appendEscape(dst, c)
		}
	}
	return dst
}

func appendEscape(dst []byte, c byte) []byte {
	const hex = "0123456789abcdef"
	switch c {
	case '"', '\\':
		return append(dst, '\\', c)
	case '\n':
		return append(dst, '\\', 'n')
	case '\r':
		return append(dst, '\\', 'r')
	case '\t':
		return append(dst, '\\', 't')
	}
	return append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
}

// base64Pairs holds the two characters for each 12 bits, the first in the low byte.
var base64Pairs = func() (pairs [1 << 12]uint16) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	for i := range pairs {
		pairs[i] = uint16(alphabet[i>>6]) | uint16(alphabet[i&63])<<8
	}
	return pairs
}()

// appendBase64 takes six bytes at a step, where encoding/base64 takes three.
func appendBase64(dst, value []byte) []byte {
	dst = slices.Grow(dst, base64.StdEncoding.EncodedLen(len(value)))
	for ; len(value) >= 8; value = value[6:] {
		word := binary.BigEndian.Uint64(value)
		dst = binary.LittleEndian.AppendUint64(dst, uint64(base64Pairs[word>>52])|uint64(base64Pairs[word>>40&0xfff])<<16|
			uint64(base64Pairs[word>>28&0xfff])<<32|uint64(base64Pairs[word>>16&0xfff])<<48)
	}
	return base64.StdEncoding.AppendEncode(dst, value)
}
