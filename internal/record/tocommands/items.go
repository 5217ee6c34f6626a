package tocommands

import (
	"math"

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
