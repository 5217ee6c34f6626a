// Package respcode writes and scans the framing of a command: "*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n".
package respcode

import (
	"encoding/binary"

	"github.com/rdbkit/rdbkit/internal/decimal"
)

// AppendHeader appends the line that counts a command's arguments (prefix '*') or an argument's bytes ('$').
func AppendHeader(dst []byte, prefix byte, number int) []byte {
	return append(decimal.Append(append(dst, prefix), int64(number)), '\r', '\n')
}

// shortHeaders holds the header of each short argument from the low byte up, and
// its size in the top byte. Looking it up spares a branch on the number of digits.
var shortHeaders = func() (headers [1000]uint64) {
	for size := range headers {
		var word [16]byte
		width := len(AppendHeader(word[:0], '$', size))
		headers[size] = binary.LittleEndian.Uint64(word[:]) | uint64(width)<<56
	}
	return headers
}()

// AppendArgument appends an argument with its header and its line end. It may overwrite dst's spare capacity.
func AppendArgument(dst, text []byte) []byte {
	size, spare := len(text), dst[len(dst):cap(dst)]
	if size >= len(shortHeaders) || len(spare) < len(shortHeaders)+16 {
		return append(append(AppendHeader(dst, '$', size), text...), '\r', '\n')
	}
	out, header := (*[len(shortHeaders) + 16]byte)(spare), shortHeaders[size]
	start := int(header >> 56 & 7)
	binary.LittleEndian.PutUint64(out[:], header)
	out[start+size], out[start+size+1] = '\r', '\n'
	dst = dst[:len(dst)+start+size+2]
	copy(out[start:], text)
	return dst
}
