package replay

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/engine"
)

// A batch is a run of commands, copied out of the reader's window so that one
// goroutine can parse while another applies.
type batch struct {
	calls   []engine.Call
	offsets []int64
	size    int  // bytes of the arguments
	open    bool // it ends inside a transaction

	args [][]byte
	data []byte
}

// A full batch fits in a core's cache, and takes long enough to make the hand-over cheap.
const (
	batchCalls = 2048
	batchBytes = 128 << 10
)

// A longer command stays where it was read.
const longestCopied = 8 << 20

// add copies a command and returns its call, which has yet to be resolved.
func (b *batch) add(args [][]byte, offset, size int64) *engine.Call {
	// Earlier calls point into these, so they are replaced and never grown.
	if cap(b.data)-len(b.data) < int(size) {
		b.data = make([]byte, 0, max(int(size), batchBytes+batchBytes/8))
	}
	if cap(b.args)-len(b.args) < len(args) {
		b.args = make([][]byte, 0, max(len(args), 4*batchCalls))
	}
	data, first := b.data, len(b.args)
	b.args = b.args[:first+len(args)]
	copies := b.args[first:len(b.args):len(b.args)]
	for i, arg := range args {
		start := len(data)
		data = append(data, arg...)
		copies[i] = data[start:len(data):len(data)]
	}
	b.size += len(data) - len(b.data) + len(args)
	b.data, b.offsets, b.calls = data, append(b.offsets, offset), append(b.calls, engine.Call{Args: copies})
	return &b.calls[len(b.calls)-1]
}

// adopt is add for arguments whose bytes are the batch's to keep.
func (b *batch) adopt(args [][]byte, offset, size int64) *engine.Call {
	b.size += int(size)
	b.offsets, b.calls = append(b.offsets, offset), append(b.calls, engine.Call{Args: slices.Clone(args)})
	return &b.calls[len(b.calls)-1]
}

// filled reports whether the batch holds that many times what it is meant to.
func (b *batch) filled(times int) bool {
	return len(b.calls) >= times*batchCalls || b.size >= times*batchBytes
}

// cutAt drops the commands from an offset on.
func (b *batch) cutAt(offset int64) {
	kept, _ := slices.BinarySearch(b.offsets, offset)
	b.calls, b.offsets = b.calls[:kept], b.offsets[:kept]
}

func (b *batch) reset() {
	*b = batch{calls: b.calls[:0], offsets: b.offsets[:0], args: b.args[:0], data: b.data[:0]}
}
