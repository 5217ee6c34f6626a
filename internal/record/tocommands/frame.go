package tocommands

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/internal/text/decimal"
	"github.com/rdbkit/rdbkit/rdbfile"
)

const (
	partRoom   = 2 * shortPart // what framing one part may overwrite
	exactLimit = 1 << 53       // of a number, since it may be a score
)

// framePortably makes arguments of the leading parts that are short strings or natural numbers. It returns
// their count and their size in out, and may overwrite more. swap is 1 for a sorted set, whose scores go first.
// It calls nothing, so that all it needs stays in registers.
func framePortably(out, data []byte, parts []rdbfile.Part, swap int) (count, size int) {
	data = data[:cap(data)]
	for ; count^swap < len(parts) && size+partRoom <= len(out); count++ {
		part, to := parts[count^swap], (*[partRoom]byte)(out[size:size+partRoom])
		if isScore := swap&^count != 0; isScore {
			whole := int64(math.Float64frombits(uint64(part.Value)))
			if math.Float64bits(float64(whole)) != uint64(part.Value) {
				break
			}
			part.Value, part.IsNumber = whole, true
		}
		var end int
		switch value := uint64(part.Value); {
		case !part.IsNumber:
			if part.Size > shortPart || value+shortPart > uint64(len(data)) {
				return count, size
			}
			text, start := (*[shortPart]byte)(data[value:value+shortPart]), putHeader(to[:], int(part.Size))
			*(*[stride]byte)(to[start:]) = [stride]byte(text[:])
			*(*[stride]byte)(to[start+stride:]) = [stride]byte(text[stride:])
			end = start + int(part.Size)
		case value < decimal.WordLimit:
			word, digits := decimal.Trim(decimal.Word(value))
			start := putHeader(to[:], digits)
			binary.LittleEndian.PutUint64(to[start:], word)
			end = start + digits
		case value < exactLimit:
			word, digits := decimal.Trim(decimal.Word(value / decimal.WordLimit))
			start := putHeader(to[:], digits+8)
			binary.LittleEndian.PutUint64(to[start:], word)
			binary.LittleEndian.PutUint64(to[start+digits:], decimal.Word(value%decimal.WordLimit))
			end = start + digits + 8
		default:
			return count, size
		}
		to[end], to[end+1] = '\r', '\n'
		size += end + 2
	}
	return count, size
}
