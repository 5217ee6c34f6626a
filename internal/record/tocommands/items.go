package tocommands

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/internal/text/decimal"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// WriteItems implements record.ItemSink.
func (w *Writer) WriteItems(items *rdbfile.Batch) error {
	of := w.record.Type
	parts, second := items.Parts, of.Stride()-1
	w.length = max(w.length, int64(len(parts)>>second))
	for i := 0; i < len(parts); {
		end := min(len(parts), i+(batchItems-w.items)<<second) // of what the command has room for
		if w.dump == nil {
			i += w.addShortItems(items.Data, parts[i:end])
		}
		for ; i < end; i += 1 + second {
			w.digits = w.digits[:0]
			name, value, score := items.Item(of, i, &w.digits)
			if w.dump != nil {
				w.fail(w.dump.WriteElement(&rdbfile.Element{Name: name, Value: value, Score: score}))
			} else if w.addItem(name, value, score); w.full() {
				w.sendItems()
			}
		}
	}
	return w.err
}

// addShortItems adds the leading items that frameShortParts takes, and returns how many parts they have.
func (w *Writer) addShortItems(data []byte, parts []rdbfile.Part) int {
	const minusZero = math.MinInt64 // its bits
	second, swap := w.record.Type.Stride()-1, 0
	if w.record.Type == rdbfile.TypeZSet {
		if swap = 1; parts[1].Value == minusZero { // it may be held back, and leave a command empty
			return 0
		}
	}
	if w.args == 0 {
		w.beginItems()
	}
	spare := w.out[len(w.out):cap(w.out)]
	count, size := frameShortParts(spare, data, parts, swap)
	if count&second != 0 {
		count, size = frameShortParts(spare, data, parts[:count-1], swap)
	}
	w.out, w.args = w.out[:len(w.out)+size], w.args+count
	if w.items, w.members = w.items+count>>second, w.members+count>>second; w.full() {
		w.sendItems()
	}
	return count
}

// frameShortParts makes arguments of the leading parts that are short strings or natural numbers. It returns
// their count and their size in out, and may overwrite more. swap is 1 for a sorted set, whose scores go first.
// It calls nothing, so that all it needs stays in registers.
func frameShortParts(out, data []byte, parts []rdbfile.Part, swap int) (count, size int) {
	const (
		room       = 2 * shortPart
		exactLimit = 1 << 53 // of a score
	)
	data = data[:cap(data)]
	for ; count^swap < len(parts) && size+room <= len(out); count++ {
		part, to := parts[count^swap], (*[room]byte)(out[size:size+room])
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
