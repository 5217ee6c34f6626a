package rewrite

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/decimal"
	"github.com/rdbkit/rdbkit/internal/respcode"
	"github.com/rdbkit/rdbkit/internal/scoretext"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A command ends with the element that takes it to either bound.
const (
	batchItems = 128
	batchSize  = 64 << 10
)

const writeSize = 32 << 10

// A batch gathers the arguments of one command at a time, already framed.
type batch struct {
	dst io.Writer
	out []byte // whole commands that wait to be written
	err error  // the first failure, after which nothing is written

	text    []byte
	large   []largeArgument
	args    int
	items   int
	size    int // of the items
	scratch []byte
}

// A largeArgument is spared the copy into a batch's text, where it belongs at an index.
type largeArgument struct {
	at    int
	bytes []byte
}

func (b *batch) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *batch) words(words ...string) *batch {
	for _, word := range words {
		b.text = respcode.AppendArgument(b.text, word)
	}
	b.args += len(words)
	return b
}

// arg adds an argument. One of batchSize or more must last until the command is sent.
func (b *batch) arg(arg []byte) *batch {
	if b.args++; len(arg) < batchSize {
		b.text = respcode.AppendArgument(b.text, arg)
		return b
	}
	b.text = respcode.AppendHeader(b.text, '$', len(arg))
	b.large = append(b.large, largeArgument{len(b.text), arg})
	b.text = append(b.text, '\r', '\n')
	return b
}

// part adds an argument of an item. A large one fills the batch, and so is sent before its loan ends.
func (b *batch) part(arg []byte) *batch {
	b.size += len(arg)
	return b.arg(arg)
}

func (b *batch) spelled(text []byte) *batch {
	b.scratch = text[:0]
	return b.arg(text)
}

func (b *batch) int(n int64) *batch     { return b.spelled(decimal.Append(b.scratch, n)) }
func (b *batch) uint(n uint64) *batch   { return b.spelled(decimal.AppendUint(b.scratch, n)) }
func (b *batch) score(f float64) *batch { return b.spelled(scoretext.Append(b.scratch, f)) }

func (b *batch) id(id rdbfile.StreamID) *batch {
	return b.spelled(decimal.AppendUint(append(decimal.AppendUint(b.scratch, id.Millis), '-'), id.Seq))
}

func (b *batch) full() bool { return b.items >= batchItems || b.size >= batchSize }

func (b *batch) send() {
	if b.args == 0 {
		return
	}
	b.out = respcode.AppendHeader(b.out, '*', b.args)
	sent := 0
	for _, large := range b.large {
		b.out, sent = append(b.out, b.text[sent:large.at]...), large.at
		b.flush()
		b.write(large.bytes)
	}
	if b.out = append(b.out, b.text[sent:]...); len(b.out) >= writeSize {
		b.flush()
	}
	b.text, b.large, b.args, b.items, b.size = b.text[:0], b.large[:0], 0, 0, 0
}

func (b *batch) flush() {
	b.write(b.out)
	b.out = b.out[:0]
}

func (b *batch) write(p []byte) {
	if b.err == nil && len(p) > 0 {
		_, b.err = b.dst.Write(p)
	}
}
