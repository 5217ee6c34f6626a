package compress

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/rdbkit/rdbkit/internal/diag/limits"
)

const readSize = 128 << 10

// NewReader unpacks src, through all its streams or frames. It starts no goroutine,
// so it needs no closing and never reads a pipe behind its caller's back.
func (m Method) NewReader(src io.Reader) io.Reader {
	return &lazyReader{method: m, src: src, blocks: 1}
}

// An UnreadableError says that the data may be sound, and needs what only its own tool has.
type UnreadableError struct {
	Needs   string // such as "a dictionary"
	Command string // that unpacks FILE to standard output
}

func (e *UnreadableError) Error() string { return "it needs " + e.Needs }

var errDictionary = &UnreadableError{"a dictionary", "zstd -dc -D DICTIONARY FILE"}

func (l *lazyReader) open() (io.Reader, error) {
	m, src := l.method, l.src
	switch m {
	case Gzip:
		return newGzipReader(bufio.NewReaderSize(src, readSize))
	case XZ:
		return newXZReader(src)
	case Bzip2:
		buffered := bufio.NewReader(src)
		return &paddedReader{bzip2.NewReader(buffered), buffered, bzip2.StructuralError("bad magic value in continuation file")}, nil
	case Zstd, LZ4, None:
	}
	m, src, err := m.skipFrames(src)
	if err != nil {
		return nil, err
	} else if m == LZ4 {
		return &paddedReader{lz4.NewReader(src), src, lz4.ErrInvalidFrame}, nil
	}
	if src, err = withFittedWindows(src, fitZstd); err != nil {
		return nil, err
	}
	l.zstd, err = zstd.NewReader(src, zstd.WithDecoderConcurrency(l.blocks), zstd.WithDecoderMaxWindow(limits.ZstdWindow))
	return &paddedReader{l.zstd, src, zstd.ErrMagicMismatch}, err
}

// IsSkippableFrame reports whether data begins with a frame that both zstd and lz4 pass over.
func IsSkippableFrame(data []byte) bool {
	return len(data) >= 4 && data[0]&0xf0 == 0x50 && string(data[1:4]) == "\x2a\x4d\x18"
}

// skipFrames passes over skippable frames. Only what lies behind one tells its method.
func (m Method) skipFrames(src io.Reader) (Method, io.Reader, error) {
	const lz4Magic, lz4LegacyMagic = "\x04\x22\x4d\x18", "\x02\x21\x4c\x18"
	for skipped := false; ; skipped = true {
		var head [8]byte
		if _, err := io.ReadFull(src, head[:]); err != nil {
			return m, nil, err
		}
		if !IsSkippableFrame(head[:]) {
			if magic := string(head[:4]); skipped && (magic == lz4Magic || magic == lz4LegacyMagic) {
				m = LZ4
			}
			return m, io.MultiReader(bytes.NewReader(head[:]), src), nil
		}
		if _, err := io.CopyN(io.Discard, src, int64(binary.LittleEndian.Uint32(head[4:]))); err != nil {
			return m, nil, err
		}
	}
}

// A paddedReader passes over the zeros with which BSD tar fills its last record.
type paddedReader struct {
	decoder io.Reader
	src     io.Reader // what the decoder has not read
	noFrame error     // the decoder's error where a frame should begin
}

func (r *paddedReader) Read(p []byte) (int, error) {
	const recordSize = 10240
	n, err := r.decoder.Read(p)
	switch {
	case errors.Is(err, zstd.ErrUnknownDictionary):
		return n, errDictionary
	case errors.Is(err, r.noFrame):
		if rest, failure := io.ReadAll(io.LimitReader(r.src, recordSize)); failure == nil && len(rest) < recordSize && len(bytes.Trim(rest, "\x00")) == 0 {
			r.decoder = io.MultiReader()
			return n, io.EOF
		}
	}
	return n, err
}

// A lazyReader makes a fault in the header an error of Read like any other.
type lazyReader struct {
	method Method
	src    io.Reader
	blocks int // of zstd, that are decoded at a time

	reader io.Reader
	zstd   *zstd.Decoder // under reader, or nil
}

func (l *lazyReader) Read(p []byte) (int, error) {
	if l.reader == nil {
		reader, err := l.open()
		if err == io.EOF {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return 0, err
		}
		l.reader = reader
	}
	return l.reader.Read(p)
}

// A gzipReader passes over zeros after the last stream, as gzip does: BSD tar pads
// its output with them.
type gzipReader struct {
	src    *bufio.Reader
	stream *gzip.Reader
}

func newGzipReader(src *bufio.Reader) (io.Reader, error) {
	stream, err := gzip.NewReader(src)
	if err != nil {
		return nil, err
	}
	stream.Multistream(false)
	return &gzipReader{src: src, stream: stream}, nil
}

func (g *gzipReader) Read(p []byte) (int, error) {
	for {
		n, err := g.stream.Read(p)
		if err != io.EOF {
			return n, err
		}
		if err := g.nextStream(); err != nil || n > 0 {
			return n, err
		}
	}
}

func (g *gzipReader) nextStream() error {
	next, err := g.src.Peek(1)
	if err != nil {
		return err
	}
	if next[0] == 0 {
		if err := expectZeros(g.src); err != nil {
			return err
		}
		return io.EOF
	}
	if err = g.stream.Reset(g.src); err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	g.stream.Multistream(false)
	return err
}

// expectZeros reads src to its end, and fails if any byte is not zero.
func expectZeros(src io.Reader) error {
	buffer := make([]byte, readSize)
	for {
		n, err := src.Read(buffer)
		for _, c := range buffer[:n] {
			if c != 0 {
				return errors.New("more data follows its end")
			}
		}
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
}
