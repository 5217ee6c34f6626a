package tocommands

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/internal/text/decimal"
	"github.com/rdbkit/rdbkit/rdbfile"
)

const shortPart = 32 // bytes

// WriteItems implements record.ItemSink.
func (w *Writer) WriteItems(items *rdbfile.Items) error {
	const minusZero = math.MinInt64 // its bits
	parts, second, swap := items.Parts, w.record.Type.Stride()-1, 0
	if w.record.Type == rdbfile.TypeZSet {
		swap = 1 // a command has the score first
	}
	w.length = max(w.length, int64(len(parts)>>second))
	for from := 0; from < len(parts); {
		if w.dump != nil || swap == 1 && parts[from+1].Value == minusZero {
			w.writeAsElement(items, from)
			from += 1 + second
			continue
		}
		if w.args == 0 {
			w.beginItems()
		}
		room := min(len(parts), from+(batchItems-w.items)<<second)
		count, size := frameShortParts(w.out[len(w.out):cap(w.out)], items.Data, parts[from:room], swap)
		w.out, w.args = w.out[:len(w.out)+size], w.args+count
		for ; count == 0 || count&second != 0; count++ {
			if swap > count&1 {
				w.score(items.Score(from + count + 1))
			} else {
				w.part(items.Text(from+(count^swap), &w.digits[0]))
			}
		}
		from, w.items, w.members = from+count, w.items+count>>second, w.members+count>>second
		if w.full() {
			w.sendItems()
		}
	}
	return w.err
}

func (w *Writer) writeAsElement(items *rdbfile.Items, i int) {
	var element rdbfile.Element
	switch first := items.Text(i, &w.digits[0]); w.record.Type {
	case rdbfile.TypeList:
		element.Value = first
	case rdbfile.TypeHash:
		element.Name, element.Value = first, items.Text(i+1, &w.digits[1])
	case rdbfile.TypeZSet:
		element.Name, element.Score = first, items.Score(i+1)
	default:
		element.Name = first
	}
	w.fail(w.WriteElement(&element))
}

// frameShortParts makes arguments of the leading parts that are short strings or natural numbers. It returns
// their count and their size in out, and may overwrite more. It calls nothing, so that all it needs stays in registers.
func frameShortParts(out, data []byte, parts []rdbfile.Part, swap int) (count, size int) {
	const (
		room, stride = 64, shortPart / 2
		lineEnd      = '\n'<<8 | '\r'
		exactLimit   = 1 << 53
	)
	data = data[:cap(data)]
	for ; count^swap < len(parts) && size+room <= len(out); count++ {
		part, to := parts[count^swap], (*[room]byte)(out[size:size+room])
		if swap&^count != 0 {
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
		binary.LittleEndian.PutUint16(to[end:], lineEnd)
		size += end + 2
	}
	return count, size
}
