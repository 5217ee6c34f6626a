package tocommands

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

// A command is sent as soon as it has so many items, or so many bytes in parts that are not short.
const (
	batchItems = 128
	batchSize  = 64 << 10
)

// An argument of up to shortPart bytes is copied in two strides.
const (
	stride    = 16
	shortPart = 2 * stride
)

// So many bytes wait for a Write, or for an Exchange.
const (
	writeSize    = 32 << 10
	exchangeSize = 1 << 20
)

// An Exchanger is a destination that spares a copy: it keeps a block, and returns an empty one for it.
type Exchanger interface {
	Exchange(block []byte) ([]byte, error)
}

// A batch gathers commands, already framed. The last is still being added to.
type batch struct {
	dst       io.Writer
	exchanger Exchanger // dst, or nil
	most      int       // writeSize or exchangeSize
	out       []byte
	err       error // the first failure, after which nothing is written

	commands int                      // since the last flush
	flushed  func(commands int) error // if not nil, is told of each flush

	start    int // of the last command in out
	expected int // the arguments that its header says so far
	large    []largeArgument
	args     int
	items    int
	size     int // of the parts that are not short
	scratch  []byte
}

// noArguments keeps room for the header of a short command.
const noArguments = "*0\r\n"

// A largeArgument is not copied into the batch: it is written from its own buffer when the output reaches its index.
type largeArgument struct {
	at    int
	bytes []byte
}

func newBatch(dst io.Writer) batch {
	b := batch{dst: dst, most: writeSize}
	if exchanger, ok := dst.(Exchanger); ok && memcap.Ample() {
		b.exchanger, b.most = exchanger, exchangeSize
	}
	b.restart()
	return b
}

// restart empties out. Growing it by appends would allocate five times its size.
func (b *batch) restart() {
	if cap(b.out) < b.most {
		b.out = make([]byte, 0, b.most+b.most/8)
	}
	b.out, b.start, b.commands = append(b.out[:0], noArguments...), 0, 0
}

func (b *batch) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *batch) words(words ...string) *batch {
	for _, word := range words {
		b.out = resp.AppendArgument(b.out, word)
	}
	b.args += len(words)
	return b
}

// framed adds a word that comes with its header and its line end.
func (b *batch) framed(word string) *batch {
	b.out, b.args = append(b.out, word...), b.args+1
	return b
}

// shortHeaders holds the header of each short argument from the low byte up, and
// its size in the top byte. Looking it up spares a branch on the number of digits.
var shortHeaders = func() (headers [1000]uint64) {
	for size := range headers {
		var word [16]byte
		width := len(resp.AppendHeader(word[:0], '$', size))
		headers[size] = binary.LittleEndian.Uint64(word[:]) | uint64(width)<<56
	}
	return headers
}()

// putHeader writes eight bytes, and returns how many of them are the header.
func putHeader(out []byte, size int) int {
	header := shortHeaders[size]
	binary.LittleEndian.PutUint64(out, header)
	return int(header >> 56 & 7)
}

// arg adds an argument. One of batchSize or more must last until the command is sent.
func (b *batch) arg(arg []byte) *batch {
	const room = len(shortHeaders) + 16
	b.args++
	size, at := len(arg), len(b.out)
	if size >= len(shortHeaders) || at+room > cap(b.out) {
		return b.longArg(arg)
	}
	out := (*[room]byte)(b.out[at : at+room])
	start := putHeader(out[:], size)
	b.out = b.out[:at+start+size+2]
	// Copying a fixed stride and overwriting the excess spares a call, and its branches on the size.
	// The compiler would call memmove for a longer stride.
	if size > shortPart || cap(arg) < shortPart {
		out[start+size], out[start+size+1] = '\r', '\n'
		copy(out[start:], arg)
		return b
	}
	arg = arg[:shortPart]
	*(*[stride]byte)(out[start:]) = [stride]byte(arg)
	*(*[stride]byte)(out[start+stride:]) = [stride]byte(arg[stride:])
	out[start+size], out[start+size+1] = '\r', '\n'
	return b
}

func (b *batch) longArg(arg []byte) *batch {
	if len(arg) < batchSize {
		b.out = resp.AppendArgument(b.out, arg)
		return b
	}
	b.out = resp.AppendHeader(b.out, '$', len(arg))
	b.large = append(b.large, largeArgument{len(b.out), arg})
	b.out = append(b.out, '\r', '\n')
	return b
}

// part adds an argument of an item. A large one fills the batch, and so is sent before the caller reuses its buffer.
func (b *batch) part(arg []byte) *batch {
	if len(arg) > shortPart {
		b.size += len(arg)
	}
	return b.arg(arg)
}

func (b *batch) full() bool { return b.items >= batchItems || b.size >= batchSize }

// expect begins a command with the header that it is likely to need, which spares moving its arguments.
func (b *batch) expect(args int) {
	b.out, b.expected = resp.AppendHeader(b.out[:b.start], '*', args), args
}

func (b *batch) send() {
	if b.args == 0 {
		return
	}
	hasLarge := len(b.large) > 0
	if b.commands++; max(b.args, b.expected) < 10 && !hasLarge {
		b.out[b.start+1] = '0' + byte(b.args)
	} else if b.args != b.expected || hasLarge {
		b.sendLong()
	}
	b.start, b.expected, b.args, b.items, b.size = len(b.out), 0, 0, 0, 0
	if b.out = append(b.out, noArguments...); b.start >= b.most || hasLarge {
		b.flush()
	}
}

// sendLong replaces the header, and writes out all up to the last large argument.
func (b *batch) sendLong() {
	old := bytes.IndexByte(b.out[b.start:], '\n') + 1
	b.scratch = resp.AppendHeader(b.scratch[:0], '*', b.args)
	b.out = slices.Replace(b.out, b.start, b.start+old, b.scratch...)
	sent := 0
	for _, large := range b.large {
		at := large.at + len(b.scratch) - old
		b.write(b.out[sent:at])
		b.write(large.bytes)
		sent = at
	}
	b.out, b.large, b.scratch = slices.Delete(b.out, 0, sent), b.large[:0], b.scratch[:0]
}

// flush must come between commands.
func (b *batch) flush() {
	if b.exchanger != nil && b.err == nil && b.start >= writeSize {
		b.out, b.err = b.exchanger.Exchange(b.out[:b.start])
	} else {
		b.write(b.out[:b.start])
	}
	if b.flushed != nil && b.err == nil {
		b.err = b.flushed(b.commands)
	}
	b.restart()
}

func (b *batch) write(p []byte) {
	if b.err == nil && len(p) > 0 {
		_, b.err = b.dst.Write(p)
	}
}
