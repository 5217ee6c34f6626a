package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"strings"

	"github.com/klauspost/compress/zip"

	"github.com/rdbkit/rdbkit/internal/byteio/compress"
)

// zipMethods are the compressions in a zip beyond store and deflate.
var zipMethods = map[uint16]Format{12: Bzip2, 93: Zstd, 95: XZ}

func (a *Archive) listZip() error {
	reader, err := zip.NewReader(failingAt{a.source.At}, a.source.Size)
	if errors.Is(err, zip.ErrFormat) {
		err = errors.New("its index is missing or broken, as in a zip that is cut short")
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return a.source.asDamage(Zip, 0, err)
	}
	for method, format := range zipMethods {
		reader.RegisterDecompressor(method, func(src io.Reader) io.ReadCloser {
			return compress.Method(format).NewFileReader(src, 0)
		})
	}
	for _, file := range reader.File {
		if err := a.addZipped(file); err != nil {
			return err
		}
	}
	return nil
}

func (a *Archive) addZipped(file *zip.File) error {
	entry, err := a.admit(file.Name)
	if err != nil {
		return err
	}
	const encrypted = 1
	source := a.source
	source.Name += ":" + cleanName(file.Name)
	switch {
	case file.Flags&encrypted != 0:
		return &ForeignError{source.Name, "encrypted", "unzip -p FILE MEMBER" + intoCheck}
	case file.UncompressedSize64 > math.MaxInt64:
		return source.asDamage(Zip, 0, errors.New("a member's size is impossible"))
	case file.Mode()&fs.ModeSymlink != 0:
		return addZippedLink(entry, source, file)
	case file.Mode().IsDir() || strings.HasSuffix(file.Name, `\`):
		entry.becomeFolder()
	default: // what zip read from a pipe has the mode of one
		entry.become(&Member{
			Size: int64(file.UncompressedSize64), ModTime: file.Modified,
			Open: func() (io.ReadCloser, error) { return openZipped(source, file) },
		}, "")
	}
	return nil
}

func addZippedLink(entry *Entry, source Source, file *zip.File) error {
	src, err := openZipped(source, file)
	if err != nil {
		return err
	}
	defer src.Close()
	target, err := io.ReadAll(io.LimitReader(src, HeadSize))
	entry.become(nil, string(target))
	return err
}

func openZipped(source Source, file *zip.File) (io.ReadCloser, error) {
	src, err := file.Open()
	if errors.Is(err, zip.ErrAlgorithm) {
		return nil, fmt.Errorf("%s uses zip method %d, which rdbkit does not read; unpack it first", source.Name, file.Method)
	} else if err != nil {
		return nil, source.asDamage(Zip, 0, err)
	}
	member := &guardedReader{source: source, format: Zip, decoded: src, close: src.Close, size: int64(file.UncompressedSize64)}
	if member.size == 0 { // no caller reads an empty file, so check here that it is one
		if _, err := io.Copy(io.Discard, member); err != nil {
			return nil, errors.Join(err, src.Close())
		}
	}
	return member, nil
}

// failingAt wraps a source's errors in readFailure.
type failingAt struct{ io.ReaderAt }

func (f failingAt) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, errors.New("an offset in its index is impossible")
	}
	n, err := f.ReaderAt.ReadAt(p, offset)
	if err != nil && err != io.EOF {
		err = readFailure{err}
	}
	return n, err
}
