package input

import (
	"bytes"
	"io"

	"github.com/rdbkit/rdbkit/internal/byteio/spool"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
)

// mostHeld is small enough that a pipe's spool of the same bytes stays in memory too.
const mostHeld = spool.DefaultMemory - 1<<20

// holdIfSmall reads a compressed or piped file into memory, which makes it
// Seekable. Any failure is left for the real read to meet.
func (f *File) holdIfSmall() {
	// No compression or encryption doubles a size.
	if f.random != nil || f.Size > mostHeld || f.Size == window.UnknownSize && f.outer != nil && f.outer.Size > 2*mostHeld {
		return
	}
	src, err := f.Open()
	if err != nil {
		return
	}
	defer src.Close()
	if data, err := io.ReadAll(io.LimitReader(src, mostHeld+1)); err == nil && len(data) <= mostHeld {
		f.random, f.Size = bytes.NewReader(data), int64(len(data))
	}
}
