package compress

import (
	"bufio"
	"io"
	"runtime"
	"sync"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
)

const (
	// The stages of zstd's decoder can run on several cores. With fewer blocks under way they wait on one another.
	zstdBlocksAhead = 24
	longFile        = 8 << 20
)

// NewFileReader is NewReader for size bytes that are at hand, so that a read of src never waits long
// and may be ahead of the caller. Close does not close src.
func (m Method) NewFileReader(src io.Reader, size int64) io.ReadCloser {
	src = bufio.NewReaderSize(src, readSize) // zstd 1.5.7 splits its blocks down to 8 KiB, too little for a system call each
	if size < longFile {
		return io.NopCloser(m.NewReader(src))
	}
	blocks := 1
	if m == Zstd && runtime.GOMAXPROCS(0) > 1 && memcap.Ample() {
		blocks = zstdBlocksAhead
		sharpenTimers()
	}
	return &aheadReader{lazyReader: lazyReader{method: m, src: src, blocks: blocks}}
}

type aheadReader struct {
	lazyReader
	mutex sync.Mutex // Close may come from another goroutine
}

// Read fills p, since each piece that its caller passes on has to wake another core.
func (r *aheadReader) Read(p []byte) (n int, err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for more := 1; n < len(p) && more > 0 && err == nil; n += more {
		more, err = r.lazyReader.Read(p[n:])
	}
	return n, err
}

// Close ends the decoder's goroutines.
func (r *aheadReader) Close() error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.zstd != nil {
		r.zstd.Close()
	}
	return nil
}
