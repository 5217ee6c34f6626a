package rdbfile

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/codec/packed"
	"github.com/rdbkit/rdbkit/internal/server"
)

// Options adjust a Reader.
type Options struct {
	Name           string // of the file, for errors
	IgnoreChecksum bool   // read on as a server with rdbchecksum off does
}

// A Reader decodes an RDB file. After an error, every call repeats it.
type Reader struct {
	in      *window.Reader
	options Options
	err     error
	framing framing

	fault          *Error // err, if it is the reader's own and has not been returned yet
	provenEnd      int64  // see findTrailer
	metUnconfirmed bool   // see unconfirmed

	header   Header
	types    *layoutTable // nil until the header is read
	writer   server.WriterDetector
	db       int
	checksum uint64

	record      Record
	element     Element
	named       bool  // record.Key is the name of a key
	recordStart int64 // record.Offset, except inside a compressed block

	// The value being read.
	layout      *layout // nil once it has been read to its end
	skipping    bool    // nobody wants the elements, so strings need only be validated
	left        uint64  // items or nodes still in the file
	items       int64   // elements met so far
	text        textHeader
	pack        packed.Container
	packAt      int   // next entry of pack
	earliest    int64 // what a hash's field deadlines count from
	shortString bool  // readShortString has consumed the value, and NextElement has yet to return it
	arrayBegun  bool
	bareNode    bool // text is the header of a list node that has yet to be read
	stream      streamState
	pathHash    pathHashState
	batch       Batch
	parts       []Part // storage for those of batch
	lentItems   []Item

	key, name, value, digits, metadata, copied []byte // storage for what is lent

	lookahead *lookahead // nil unless the reader only looks for damage

	compressedState
	templateState
	dragonflyState
}

// A framing is what surrounds the records.
type framing uint8

const (
	wholeFile   framing = iota
	fromMidFile         // no header, and a checksum that cannot be compared
	dumpPayload         // no header, no key name, no end marker
)

// NewReader returns a Reader of src, which it never closes. It reads ahead:
// what follows the RDB is to be had from Rest.
func NewReader(src io.Reader, options Options) *Reader {
	r := &Reader{options: options, key: []byte{}}
	r.Reset(src)
	return r
}

// Reset makes r read another file, and keeps its options and buffers.
func (r *Reader) Reset(src io.Reader) {
	r.start(src, wholeFile, 0)
	r.header, r.types, r.writer = Header{}, nil, server.WriterDetector{}
	r.templateState = templateState{}
}

// Resume makes r read records from the middle of a file that has the given
// header, with keys going to db. Offsets count from the start of src, and the
// checksum is not compared. It keeps the hash templates that r has; see UseTemplates.
func (r *Reader) Resume(src io.Reader, header Header, db int) {
	r.start(src, fromMidFile, db)
	r.setHeader(header)
}

func (r *Reader) start(src io.Reader, framing framing, db int) {
	r.in, r.framing, r.db = window.New(src, window.UnknownSize), framing, db
	r.err, r.layout, r.named, r.shortString, r.checksum = nil, nil, false, false, 0
	r.fault, r.provenEnd, r.compressedState = nil, 0, compressedState{}
	r.record, r.metUnconfirmed = Record{Offset: r.in.Offset()}, false
	r.dragonflyState, r.lookahead, r.skipping = dragonflyState{}, nil, false
}

// Header reads the header if that has not been done, and returns it.
func (r *Reader) Header() (Header, error) {
	if r.types == nil && r.err == nil {
		r.readHeader()
	}
	if r.types == nil {
		return r.header, r.err
	}
	return r.header, nil
}

// Server returns the server that wrote the file, as far as the records read so far tell.
func (r *Reader) Server() Server {
	if r.header.Newer() {
		return r.writer.Server
	}
	return server.Loading(r.writer.Server, r.header.Version)
}

// Checksum returns the stored checksum once the end has been read: 0 if the file has none.
func (r *Reader) Checksum() uint64 { return r.checksum }

// Offset returns the number of bytes decoded so far. After io.EOF it counts those of the file, also if that is compressed.
func (r *Reader) Offset() int64 {
	if r.outer != nil {
		return r.outer.Offset()
	}
	return r.in.Offset()
}

// Rest returns the bytes that have not been decoded. After io.EOF they are
// those that follow the checksum.
func (r *Reader) Rest() io.Reader {
	if r.outer != nil {
		return r.outer
	}
	return r.in
}

// Next passes over what is left of the current record and returns the next. It
// returns io.EOF only after a proper ending with a checksum that holds.
func (r *Reader) Next() (*Record, error) {
	if r.layout != nil {
		r.skipValue()
	}
	if r.types == nil && r.err == nil {
		r.readHeader()
	}
	if r.err == nil && !r.readShortString() {
		r.shortString = false
		r.readRecord()
	}
	if r.err != nil {
		return nil, r.failure()
	}
	return &r.record, nil
}

// NextElement returns the next element of the current record, or io.EOF after its last.
func (r *Reader) NextElement() (*Element, error) {
	if r.shortString {
		return r.lendShortString(), nil
	}
	if r.layout != nil && r.err == nil {
		r.element.Kind, r.element.HasDeadline = ElemItem, false
		more := r.layout.next(r)
		if more && r.err == nil {
			return &r.element, nil
		}
		r.endValue()
	}
	if r.err != nil {
		return nil, r.failure()
	}
	return nil, io.EOF
}

// Skip validates and passes over the remaining elements of the current record,
// which completes its Len, its sizes and its Quirks.
func (r *Reader) Skip() error {
	r.shortString = false
	if r.layout != nil {
		r.skipValue()
	}
	if r.err == nil || r.err == io.EOF {
		return nil
	}
	return r.failure()
}

func (r *Reader) skipValue() {
	r.skipping = true
	for more := true; more && r.err == nil; {
		more = r.layout.next(r)
	}
	r.skipping = false
	r.endValue()
}

func (r *Reader) endValue() {
	r.layout = nil
	r.record.Size = r.in.Offset() - r.recordStart
	if r.framing == dumpPayload && r.record.Kind != KindFunction {
		r.in.Pos = len(r.in.Buf) // RESTORE ignores whatever follows the value
	}
}
