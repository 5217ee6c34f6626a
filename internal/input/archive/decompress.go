package archive

import (
	"bufio"
	"cmp"
	"errors"
	"io"

	"github.com/rdbkit/rdbkit/internal/byteio/compress"
	"github.com/rdbkit/rdbkit/internal/byteio/crypt"
)

// Unwrap returns the content of a source that is encrypted, or compressed in any number of streams or frames.
// Only an encryption needs keys.
func Unwrap(format Format, source Source, keys *crypt.Keys) (io.ReadCloser, error) {
	src, err := source.Open()
	if err != nil {
		return nil, err
	}
	watched := &watchedReader{ReadCloser: src}
	content := &guardedReader{source: source, format: format, watched: watched, close: src.Close, size: -1}
	if !format.isEncryption() {
		var atHand int64
		if source.At != nil {
			atHand = source.Size
		}
		decoded := format.decode(watched, atHand)
		content.decoded, content.close = decoded, func() error { return errors.Join(decoded.Close(), src.Close()) }
	} else if content.decoded, err = keys.Decrypt(crypt.Method(format), watched); err != nil {
		_ = src.Close() // it was only read
		return nil, cmp.Or(watched.failure, source.asDamage(format, 0, err))
	}
	return content, nil
}

// decode is given the size of a source that can be read without waiting, or else 0.
func (f Format) decode(src io.Reader, atHand int64) io.ReadCloser {
	const readSize = 128 << 10 // zstd 1.5.7 splits its blocks down to 8 KiB, too little for a system call each
	return compress.Method(f).NewFileReader(bufio.NewReaderSize(src, readSize), atHand)
}
