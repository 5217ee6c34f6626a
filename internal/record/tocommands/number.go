package tocommands

import (
	"github.com/rdbkit/rdbkit/internal/server/score"
	"github.com/rdbkit/rdbkit/internal/text/decimal"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func (b *batch) spelled(text []byte) *batch {
	b.scratch = text[:0]
	return b.arg(text)
}

// beginNumber returns the output with a header whose size has one digit or two. The caller spells the number in place.
func (b *batch) beginNumber(twoDigits bool) (out []byte, start int) {
	if out = b.out; twoDigits {
		out = append(out, "$00\r\n"...)
	} else {
		out = append(out, "$0\r\n"...)
	}
	return out, len(out)
}

func (b *batch) uint(n uint64) *batch {
	out, start := b.beginNumber(n >= 1e9)
	return b.endNumber(decimal.AppendUint(out, n), start)
}

// endNumber puts the size in the header.
func (b *batch) endNumber(out []byte, start int) *batch {
	size := byte(len(out) - start)
	out[len(b.out)+1] += size / 10
	out[start-3] += size % 10
	out = append(out, '\r', '\n')
	b.out, b.args = out, b.args+1
	return b
}

func (b *batch) int(n int64) *batch {
	if n >= 0 {
		return b.uint(uint64(n))
	}
	return b.spelled(decimal.Append(b.scratch, n))
}

func (b *batch) score(f float64) *batch {
	if f > 0 && f < 1<<53 && float64(int64(f)) == f {
		return b.uint(uint64(int64(f)))
	}
	out, start := b.beginNumber(true)
	if out = score.Append(out, f); len(out)-start < 10 {
		return b.spelled(append(b.scratch, out[start:]...))
	}
	return b.endNumber(out, start)
}

func (b *batch) id(id rdbfile.StreamID) *batch {
	return b.spelled(decimal.AppendUint(append(decimal.AppendUint(b.scratch, id.Millis), '-'), id.Seq))
}
