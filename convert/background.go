package convert

import (
	"context"
	"errors"
	"io"
)

const (
	blockSize      = 512 << 10
	blocksInFlight = 4
)

var errAbandoned = errors.New("the output was abandoned")

// A backgroundWriter writes on another goroutine, so that encoding need not wait
// for the disk. It must be ended with finish or abandon.
type backgroundWriter struct {
	ctx        context.Context
	stop       context.CancelCauseFunc // with the first failure
	block      []byte
	full, free chan []byte
	done       chan struct{}
	size       int64
}

func newBackgroundWriter(ctx context.Context, dst io.Writer) *backgroundWriter {
	w := &backgroundWriter{full: make(chan []byte, blocksInFlight), free: make(chan []byte, blocksInFlight), done: make(chan struct{})}
	w.ctx, w.stop = context.WithCancelCause(ctx)
	for range blocksInFlight - 1 {
		w.free <- nil // a block is allocated when it is first filled
	}
	go func() {
		defer close(w.done)
		for block := range w.full {
			if w.ctx.Err() == nil {
				if _, err := dst.Write(block); err != nil {
					w.stop(err)
				}
			}
			w.free <- block[:0]
		}
	}()
	return w
}

func (w *backgroundWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if w.ctx.Err() != nil {
			return 0, context.Cause(w.ctx)
		}
		n := min(len(rest), blockSize-len(w.block))
		w.block, rest = append(w.block, rest[:n]...), rest[n:]
		if len(w.block) == blockSize {
			w.block = w.send(w.block)
		}
	}
	w.size += int64(len(p))
	return len(p), nil
}

// exchange is Write without the copy: it keeps block, and returns an empty one.
func (w *backgroundWriter) exchange(block []byte) ([]byte, error) {
	if len(w.block) > 0 {
		w.block = w.send(w.block)
	}
	w.size += int64(len(block))
	return w.send(block), context.Cause(w.ctx)
}

func (w *backgroundWriter) send(block []byte) (empty []byte) {
	w.full <- block
	return <-w.free
}

// finish waits until all is written, and returns the first failure.
func (w *backgroundWriter) finish() error {
	if len(w.block) > 0 {
		w.full <- w.block
	}
	close(w.full)
	<-w.done
	defer w.stop(errAbandoned)
	return context.Cause(w.ctx)
}

// abandon drops what has not been written, and fails every later Write.
func (w *backgroundWriter) abandon() {
	w.stop(errAbandoned)
	_ = w.finish()
}
