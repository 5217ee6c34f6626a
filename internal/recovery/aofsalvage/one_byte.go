package aofsalvage

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

const digits = "0123456789"

// isOneByteOff reports whether data would be a whole command with another byte at misfit, or in the line end there.
func isOneByteOff(data []byte, misfit int64) bool {
	return misfit >= 0 && mendable(data, misfit, misfit+int64(len(crlf)), "*$\r\n"+digits)
}

// isOneDigitOff reports whether data would be a whole command with another digit in its count, or in the first length that does not fit.
func isOneDigitOff(data []byte) bool {
	_, countSize, _ := parseHeader(data, '*')
	at := countSize
	for _, rest, ok := parseArgument(data[at:]); ok; _, rest, ok = parseArgument(rest) {
		at = len(data) - len(rest)
	}
	_, lengthSize, _ := parseHeader(data[at:], '$')
	return mendable(data, 0, int64(countSize), digits) || mendable(data, int64(at), int64(at+lengthSize), digits)
}

// mendable reports whether one of the choices, in one place between two offsets, makes data a whole command.
func mendable(data []byte, from, to int64, choices string) bool {
	for at := from; at < min(to, int64(len(data))); at++ {
		was := data[at]
		mended := slices.ContainsFunc([]byte(choices), func(b byte) bool {
			data[at] = b
			count, first := resp.ScanCount(data)
			return count > 0 && resp.ScanArguments(data, first, count, nil) == len(data)
		})
		if data[at] = was; mended {
			return true
		}
	}
	return false
}
