package tocommands

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/byteio/spool"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A stream is held whole before its first command, because its groups come
// after its entries and yet decide which XADDs are needed.
type stream struct {
	entries spool.Buffer // each a head, and its fields behind their sizes in uvarints
	reader  *bufio.Reader
	entry   []byte
	fields  [][]byte

	length      uint64
	info        rdbfile.StreamInfo
	groups      []rdbfile.StreamGroup
	idempotency *rdbfile.Idempotency
}

func (s *stream) reset() {
	s.entries.Reset()
	s.length, s.info, s.groups, s.idempotency = 0, rdbfile.StreamInfo{}, nil, nil
}

func (s *stream) close() {
	_ = s.entries.Close() // all of it has been read, or is not wanted
}

func (s *stream) add(element *rdbfile.Element) error {
	switch element.Kind {
	case rdbfile.ElemStreamEntry:
		return s.addEntry(element.ID, element.Fields)
	case rdbfile.ElemStreamInfo:
		s.info = *element.Info
	case rdbfile.ElemStreamGroup:
		s.groups = append(s.groups, *record.CloneGroup(*element.Group))
	default:
		s.idempotency = record.CloneIdempotency(*element.Idempotency)
	}
	return nil
}

// headSize is that of three words: the size of the fields, and the halves of the ID.
const headSize = 24

func (s *stream) addEntry(id rdbfile.StreamID, fields [][]byte) error {
	s.length++
	entry := slices.Grow(s.entry[:0], headSize)[:headSize]
	binary.LittleEndian.PutUint64(entry[8:], id.Millis)
	binary.LittleEndian.PutUint64(entry[16:], id.Seq)
	for _, text := range fields {
		entry = append(binary.AppendUvarint(entry, uint64(len(text))), text...)
	}
	binary.LittleEndian.PutUint64(entry, uint64(len(entry)-headSize))
	s.entry = entry
	_, err := s.entries.Write(entry)
	return err
}

// eachEntry lends the entries in order.
func (s *stream) eachEntry(visit func(id rdbfile.StreamID, fields [][]byte)) error {
	if s.reader == nil {
		s.reader = bufio.NewReaderSize(nil, batchSize)
	}
	s.reader.Reset(s.entries.Reader())
	for range s.length {
		if err := s.read(headSize); err != nil {
			return err
		}
		id := rdbfile.StreamID{Millis: binary.LittleEndian.Uint64(s.entry[8:]), Seq: binary.LittleEndian.Uint64(s.entry[16:])}
		if err := s.read(int(binary.LittleEndian.Uint64(s.entry))); err != nil {
			return err
		}
		fields := s.fields[:0]
		for rest := s.entry; len(rest) > 0; {
			size, width := binary.Uvarint(rest)
			fields, rest = append(fields, rest[width:][:size]), rest[width:][size:]
		}
		s.fields = fields
		visit(id, fields)
	}
	return nil
}

func (s *stream) read(size int) error {
	s.entry = slices.Grow(s.entry[:0], size)[:size]
	_, err := io.ReadFull(s.reader, s.entry)
	return err
}

// namedIDs returns the IDs, rising, that groups and producers refer to.
func (s *stream) namedIDs() (ids []rdbfile.StreamID) {
	for _, group := range s.groups {
		ids = slices.Grow(ids, len(group.Pending))
		for _, pending := range group.Pending {
			ids = append(ids, pending.ID)
		}
	}
	for _, producer := range s.producers() {
		for _, id := range producer.IDs {
			ids = append(ids, id.Entry)
		}
	}
	slices.SortFunc(ids, rdbfile.StreamID.Compare)
	return slices.Compact(ids)
}

// holdsAll reports whether each of the IDs, which rise, has its entry.
func (s *stream) holdsAll(ids []rdbfile.StreamID) (bool, error) {
	if len(ids) == 0 {
		return true, nil
	}
	err := s.eachEntry(func(id rdbfile.StreamID, _ [][]byte) {
		if len(ids) > 0 && ids[0] == id {
			ids = ids[1:]
		}
	})
	return len(ids) == 0, err
}

func (s *stream) producers() []rdbfile.Producer {
	if s.idempotency == nil {
		return nil
	}
	return s.idempotency.Producers
}
