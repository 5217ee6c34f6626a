package diff

import (
	"bytes"
	"io"
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/codec/roaring"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/module"
	"github.com/rdbkit/rdbkit/internal/server/score"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Kind names one sort of part of a value, as reports spell it.
type Kind uint8

// The kinds.
const (
	KindValue Kind = iota
	KindDeadline
	KindItem // of a list or of module data: the only kind that is known by its place
	KindMember
	KindScore
	KindField
	KindFieldDeadline
	KindIndex
	KindEntry
	KindGroup
	KindConsumer
	KindPending
	KindSetting
	KindIdempotentID
	KindSource
	KindPath
	KindSample
	KindLabel
	KindRule
	KindSearchIndex
)

var kindNames = [...]string{
	"value", "deadline", "item", "member", "score", "field", "field_deadline", "index",
	"entry", "group", "consumer", "pending", "setting", "idempotent_id", "source",
	"path", "sample", "label", "rule", "search_index",
}

func (k Kind) String() string { return kindNames[k] }

// A part is the smallest thing that can differ. Within its key it is identified by
// its kind, its group and its name. Its slices are valid until the next part.
type part struct {
	kind        Kind
	group, name []byte
	values      [][]byte
}

// A splitter breaks values into parts that do not depend on their encoding.
type splitter struct {
	options *Options
	modules module.SplitOptions
	emit    func(*part)

	part   part
	text   []byte
	record *rdbfile.Record
}

func (s *splitter) add(kind Kind, group, name []byte, values ...[]byte) {
	// Field by field: a struct would be built on the stack, and the processor stalls on copying it at once.
	s.part.kind, s.part.group, s.part.name, s.part.values = kind, group, name, append(s.part.values[:0], values...)
	s.emit(&s.part)
	s.text = s.text[:0]
}

// These methods format numbers into s.text. Their results are valid until the next add.

func (s *splitter) appended(text []byte) []byte {
	start := len(s.text)
	s.text = text
	return text[start:]
}

func (s *splitter) signed(n int64) []byte    { return s.appended(strconv.AppendInt(s.text, n, 10)) }
func (s *splitter) unsigned(n uint64) []byte { return s.appended(strconv.AppendUint(s.text, n, 10)) }

func (s *splitter) id(id rdbfile.StreamID) []byte {
	return s.appended(strconv.AppendUint(append(strconv.AppendUint(s.text, id.Millis, 10), '-'), id.Seq, 10))
}

func (s *splitter) setting(group []byte, name string, value []byte) {
	s.add(KindSetting, group, []byte(name), value)
}

func (s *splitter) deadline(kind Kind, name []byte, has bool, deadline int64) {
	if has && !s.options.IgnoreDeadlines {
		s.add(kind, nil, name, s.signed(deadline))
	}
}

// begin emits what a record holds besides its elements.
func (s *splitter) begin(record *rdbfile.Record) {
	s.record = record
	switch record.Kind {
	case rdbfile.KindFunction:
		s.add(KindSource, nil, nil, record.Value)
	case rdbfile.KindMemberDeadline:
		s.deadline(KindFieldDeadline, record.Value, true, record.Deadline)
	default:
		s.deadline(KindDeadline, nil, record.HasDeadline, record.Deadline)
	}
	if record.NoEvict {
		s.setting(nil, "no_evict", s.unsigned(1))
	}
	if len(record.Metadata) > 0 {
		s.setting(nil, "metadata", record.Metadata)
	}
}

// value emits the elements of the current record.
func (s *splitter) value(src record.Cursor) error {
	if s.record.Type == rdbfile.TypeModule && s.record.Kind != rdbfile.KindMemberDeadline {
		return module.Split(s.record.Module, src.NextElement, s.modules, func(p *module.Part) { s.add(moduleKinds[p.Kind], nil, p.Name, p.Values...) })
	}
	element, err := src.NextElement()
	for ; err == nil; element, err = src.NextElement() {
		s.element(element)
	}
	if err == io.EOF {
		return nil
	}
	return err
}

func (s *splitter) element(e *rdbfile.Element) {
	switch s.record.Type {
	case rdbfile.TypeString, rdbfile.TypeForeign:
		s.add(KindValue, nil, nil, e.Value)
	case rdbfile.TypeList:
		s.add(KindItem, nil, nil, e.Value)
	case rdbfile.TypeSet:
		s.add(KindMember, nil, e.Name)
		s.deadline(KindFieldDeadline, e.Name, e.HasDeadline, e.Deadline)
	case rdbfile.TypeZSet:
		// Adding 0 turns -0 into 0, as a packed sorted set does.
		s.add(KindScore, nil, e.Name, s.appended(score.Append(s.text, e.Score+0)))
	case rdbfile.TypeHash:
		s.add(KindField, nil, e.Name, e.Value)
		s.deadline(KindFieldDeadline, e.Name, e.HasDeadline, e.Deadline)
	case rdbfile.TypePathHash:
		s.add(KindField, append([]byte{}, e.Path...), e.Name, e.Value) // not nil, even if it is empty
	case rdbfile.TypeArray:
		if e.Kind == rdbfile.ElemArrayCursor {
			s.setting(nil, "cursor", s.unsigned(e.Number))
		} else {
			s.add(KindIndex, nil, s.unsigned(e.Number), e.Value)
		}
	case rdbfile.TypeBitmap: // the same bits can be stored in several ways
		s.setting(nil, "size", s.unsigned(e.Number))
		roaring.Blocks(e.Value, func(index uint64, block *roaring.Block) {
			s.add(KindIndex, nil, s.unsigned(index*roaring.BlockSize), bytes.TrimRight(block[:], "\x00"))
		})
	case rdbfile.TypeRateLimiter:
		s.add(KindValue, nil, nil, s.unsigned(e.Number))
	case rdbfile.TypeStream:
		s.streamElement(e)
	case rdbfile.TypeModule: // see value
	}
}

func (s *splitter) streamElement(e *rdbfile.Element) {
	switch e.Kind {
	case rdbfile.ElemStreamEntry:
		s.add(KindEntry, nil, s.id(e.ID), e.Fields...)
	case rdbfile.ElemStreamInfo:
		s.setting(nil, "last_id", s.id(e.Info.LastID))
		if s.options.Counters {
			s.setting(nil, "entries_added", s.unsigned(e.Info.EntriesAdded))
			s.setting(nil, "max_deleted_id", s.id(e.Info.MaxDeletedID))
		}
	case rdbfile.ElemStreamGroup:
		s.group(e.Group)
	case rdbfile.ElemIdempotency:
		s.idempotency(e.Idempotency)
	default: // a stream has no others
	}
}

var (
	wordConsumer   = []byte("consumer")
	wordDeliveries = []byte("deliveries")
	wordDelivered  = []byte("delivered_at")
)

// group leaves out when a consumer was last seen, which a replay sets to its own time.
func (s *splitter) group(group *rdbfile.StreamGroup) {
	name := append([]byte{}, group.Name...) // not nil, even if it is empty
	s.add(KindGroup, nil, name, s.id(group.LastID))
	if s.options.Counters {
		s.setting(name, "entries_read", s.signed(group.EntriesRead))
	}
	for _, consumer := range group.Consumers {
		s.add(KindConsumer, name, consumer.Name)
	}
	for _, pending := range group.Pending {
		id, count := s.id(pending.ID), s.unsigned(pending.DeliveryCount)
		if pending.Consumer < 0 {
			s.add(KindPending, name, id, wordDeliveries, count)
		} else {
			s.add(KindPending, name, id, wordConsumer, group.Consumers[pending.Consumer].Name, wordDeliveries, count, wordDelivered, s.signed(pending.DeliveryTime))
		}
	}
	if s.options.Counters && !slices.IsSortedFunc(group.Released, rdbfile.StreamID.Compare) {
		var order [][]byte
		for _, id := range group.Released {
			order = append(order, []byte(id.String()))
		}
		s.setting(name, "release_order", bytes.Join(order, []byte(" ")))
	}
}

// idempotency emits nothing for the defaults, which equal a stream from a server without it.
func (s *splitter) idempotency(state *rdbfile.Idempotency) {
	if state.Window != rdb.DefaultIdempotency {
		s.setting(nil, "idmp_duration", s.unsigned(state.Window))
	}
	if state.MaxSize != rdb.DefaultIdempotency {
		s.setting(nil, "idmp_maxsize", s.unsigned(state.MaxSize))
	}
	if !s.options.Counters {
		return
	}
	for _, producer := range state.Producers {
		for _, id := range producer.IDs {
			s.add(KindIdempotentID, producer.Name, id.Name, s.id(id.Entry))
		}
	}
}

var moduleKinds = [...]Kind{
	module.PartItem: KindItem, module.PartSetting: KindSetting, module.PartMember: KindMember, module.PartPath: KindPath,
	module.PartSample: KindSample, module.PartLabel: KindLabel, module.PartRule: KindRule, module.PartIndex: KindSearchIndex,
}
