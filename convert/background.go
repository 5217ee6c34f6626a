package convert

import (
	"context"
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/byteio/relay"
)

const (
	blockSize     = 512 << 10
	blocksWaiting = 2
)

var errAbandoned = errors.New("the output was abandoned")

// A backgroundWriter writes on another goroutine, so that encoding need not wait
// for the disk. It must be ended with finish or abandon.
type backgroundWriter struct {
	ctx   context.Context
	stop  context.CancelCauseFunc // with the first failure
	block []byte
	relay *relay.Relay[[]byte]
	size  int64
}

func newBackgroundWriter(ctx context.Context, dst io.Writer) *backgroundWriter {
	w := &backgroundWriter{relay: relay.New[[]byte](blocksWaiting)}
	w.ctx, w.stop = context.WithCancelCause(ctx)
	w.relay.Consume(func(block *[]byte) {
		if w.ctx.Err() == nil {
			if _, err := dst.Write(*block); err != nil {
				w.stop(err)
			}
		}
	})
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

// Exchange is Write without the copy: it keeps block, and returns an empty one.
func (w *backgroundWriter) Exchange(block []byte) ([]byte, error) {
	if w.ctx.Err() != nil {
		return block[:0], context.Cause(w.ctx)
	}
	if len(w.block) > 0 {
		w.block = w.send(w.block)
	}
	w.size += int64(len(block))
	return w.send(block), nil
}

func (w *backgroundWriter) send(block []byte) (empty []byte) {
	w.relay.Send(&block)
	return (*w.relay.Spare())[:0]
}

// finish waits until all is written, and returns the first failure.
func (w *backgroundWriter) finish() error {
	if len(w.block) > 0 {
		w.send(w.block)
	}
	w.relay.Close()
	w.relay.Wait()
	defer w.stop(errAbandoned)
	return context.Cause(w.ctx)
}

// abandon drops what has not been written, and fails every later Write.
func (w *backgroundWriter) abandon() {
	w.stop(errAbandoned)
	_ = w.finish()
}
