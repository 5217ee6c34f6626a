package archive

import (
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
		decoded := compress.Method(format).NewFileReader(watched, atHand)
		content.decoded, content.close = decoded, func() error { return errors.Join(decoded.Close(), src.Close()) }
	} else if content.decoded, err = keys.Decrypt(crypt.Method(format), watched); err != nil {
		_ = src.Close() // it was only read
		return nil, cmp.Or(watched.failure, source.asDamage(format, 0, err))
	}
	return content, nil
}
