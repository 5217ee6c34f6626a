package replay

import (
	"io"
	"math"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/audit"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/spool"
	"github.com/rdbkit/rdbkit/internal/window"
)

// A Part is one file of an AOF.
type Part struct {
	Name string
	Size int64                         // or window.UnknownSize
	Open func() (io.ReadCloser, error) // from the first byte
	Once bool                          // Open works only once; allowed for the first part alone
	Base bool                          // a manifest lists it as the base

	// LastByte, if not nil, returns the final byte without reading the others.
	LastByte func() (byte, error)
}

// Parts returns the files of an input as parts.
func Parts(files []*input.File) []Part {
	parts := make([]Part, len(files))
	for i, file := range files {
		parts[i] = Part{Name: file.Name, Size: file.Size, Open: file.Open, Once: file.Once(), Base: file.Role == input.RoleBase}
		if file.Path != "" && file.Size > 0 {
			parts[i].LastByte = func() (byte, error) { return lastByte(file) }
		}
	}
	return parts
}

func lastByte(file *input.File) (byte, error) {
	var last [1]byte
	content, err := file.ReaderAt()
	if err == nil {
		_, err = content.ReadAt(last[:], file.Size-1)
	}
	return last[0], err
}

// A source is a part that is being read.
type source struct {
	*aoffile.Reader
	part    Part
	content io.ReadCloser
	window  *window.Reader
	audit   *audit.Cursor

	read      int64 // bytes
	readLimit int64 // how far the current command may reach before it cannot fit in memory
	maxMemory int64
}

func (c *Cursor) open(part Part) (*source, error) {
	content, err := part.Open()
	if err != nil {
		return nil, err
	}
	s := &source{part: part, content: content, readLimit: math.MaxInt64, maxMemory: c.settings.MaxMemory}
	s.window = window.New(readFunc(func(p []byte) (int, error) {
		if err := c.ctx.Err(); err != nil {
			return 0, err
		}
		return s.readWithinLimit(p)
	}), part.Size)
	s.Reader = aoffile.NewReader(s.window, aoffile.Options{Name: part.Name})
	return s, nil
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

func (s *source) readWithinLimit(p []byte) (int, error) {
	if s.read > s.readLimit {
		return 0, &engine.MemoryError{Limit: s.maxMemory}
	}
	n, err := s.content.Read(p)
	s.read += int64(n)
	return n, err
}

// beginEntry bounds the next command, which is held in the window, in a batch and in the engine.
func (s *source) beginEntry() {
	const copies, readAhead = 4, 1 << 20
	if s.maxMemory > 0 {
		s.readLimit = s.window.Offset() + s.maxMemory/copies + readAhead
	}
}

func (s *source) close() {
	if s.audit != nil {
		_ = s.audit.Close()
	}
	_ = s.content.Close()
	s.audit, s.content = nil, io.NopCloser(nil)
}

// A pipe lets a part that can be opened only once be read again, by keeping what
// has been read for as long as that may be needed.
type pipe struct {
	open    func() (io.ReadCloser, error)
	content io.ReadCloser
	kept    spool.Buffer
	keeping bool
}

func newPipe(part *Part) *pipe {
	p := &pipe{open: part.Open, keeping: true}
	part.Open = p.reopen
	return p
}

// stopKeeping says that the next opening is the last.
func (p *pipe) stopKeeping() { p.keeping = false }

func (p *pipe) reopen() (_ io.ReadCloser, err error) {
	if p.content == nil {
		if p.content, err = p.open(); err != nil {
			return nil, err
		}
	}
	rest := io.Reader(p.content)
	if p.keeping {
		rest = io.TeeReader(rest, &p.kept)
	}
	return io.NopCloser(io.MultiReader(io.NewSectionReader(&p.kept, 0, p.kept.Len()), rest)), nil
}

func (p *pipe) close() {
	if p.content != nil {
		_ = p.content.Close()
	}
	_ = p.kept.Close()
}
