package compress

import (
	"io"
	"runtime"
	"sync"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
)

// The stages of zstd's decoder can run on several cores. With fewer blocks under way they wait on one another.
const (
	zstdBlocksAhead = 16
	zstdAheadMemory = 64 << 20 // more than those take
	worthCores      = 8 << 20  // bytes of input
)

// NewFileReader is NewReader for size bytes that are at hand, so that a read of src never waits long
// and may be ahead of the caller. Close does not close src.
func (m Method) NewFileReader(src io.Reader, size int64) io.ReadCloser {
	if m != Zstd || size < worthCores || runtime.GOMAXPROCS(0) == 1 || memcap.Check(zstdAheadMemory) != nil {
		return io.NopCloser(m.NewReader(src))
	}
	sharpenTimers()
	return &aheadReader{lazyReader: lazyReader{method: m, src: src, blocks: zstdBlocksAhead}}
}

type aheadReader struct {
	lazyReader
	mutex sync.Mutex // Close may come from another goroutine
}

func (r *aheadReader) Read(p []byte) (int, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.lazyReader.Read(p)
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
