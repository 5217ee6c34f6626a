package rewrite

import (
	"strconv"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/scoretext"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A command ends with the element that takes it to either bound.
const (
	batchItems = 128
	batchSize  = 64 << 10
)

// A batch gathers the arguments of one command at a time.
type batch struct {
	out   *aoffile.Writer
	err   error // the first failure, after which nothing is sent
	args  [][]byte
	text  []byte // holds the arguments that were copied
	items int
	size  int // of the arguments that were lent
}

func (b *batch) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// take makes an argument of what was appended to text. Earlier ones stay valid when text grows.
func (b *batch) take(text []byte) *batch {
	b.args, b.text = append(b.args, text[len(b.text):]), text
	return b
}

func (b *batch) words(words ...string) *batch {
	for _, word := range words {
		b.take(append(b.text, word...))
	}
	return b
}

// lend adds an argument that must last until the command is sent.
func (b *batch) lend(arg []byte) *batch {
	b.args = append(b.args, arg)
	return b
}

// copy adds an argument that need not last. One that fills the batch is sent
// before its loan ends, and so is spared the copy.
func (b *batch) copy(arg []byte) *batch {
	if len(arg) >= batchSize {
		b.size += len(arg)
		return b.lend(arg)
	}
	return b.take(append(b.text, arg...))
}

func (b *batch) int(n int64) *batch     { return b.take(strconv.AppendInt(b.text, n, 10)) }
func (b *batch) uint(n uint64) *batch   { return b.take(strconv.AppendUint(b.text, n, 10)) }
func (b *batch) score(f float64) *batch { return b.take(scoretext.Append(b.text, f)) }

func (b *batch) id(id rdbfile.StreamID) *batch {
	return b.take(strconv.AppendUint(append(strconv.AppendUint(b.text, id.Millis, 10), '-'), id.Seq, 10))
}

func (b *batch) full() bool { return b.items >= batchItems || len(b.text)+b.size >= batchSize }

func (b *batch) send() {
	if b.err == nil && len(b.args) > 0 {
		b.err = b.out.WriteCommand(b.args...)
	}
	b.args, b.text, b.items, b.size = b.args[:0], b.text[:0], 0, 0
}
