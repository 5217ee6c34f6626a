package grep

import (
	"io"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
	"github.com/rdbkit/rdbkit/internal/codec/jsondoc"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/module"
	"github.com/rdbkit/rdbkit/internal/record/rdbscan"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A searcher searches one key after another. Each string is searched by itself, so no match spans two.
type searcher struct {
	pattern *Pattern
	dump    *rdbscan.Cursor // nil unless the keys come straight from one, which lends items in batches
	hit     Hit
	digits  []byte
}

// search reads the value of the current record to its end.
func (s *searcher) search(src record.Cursor, key *rdbfile.Record) (*Hit, error) {
	s.hit.Key, s.hit.Matches, s.hit.At = key, 0, s.hit.At[:0]
	s.first(InName, key.Key)
	if key.Type == rdbfile.TypeModule && module.Lookup(key.Module) == module.JSONType {
		return &s.hit, s.searchJSON(src, key)
	}
	for index := uint64(0); ; index++ {
		if s.dump != nil {
			index = s.searchBatch(key.Type, s.dump.NextBatch(), index)
		}
		element, err := src.NextElement()
		if err == io.EOF {
			return &s.hit, nil
		} else if err != nil {
			return &s.hit, err
		}
		if element.Kind == rdbfile.ElemItem {
			s.searchItem(key.Type, element, index)
		} else {
			s.searchOther(element)
		}
	}
}

// searchBatch searches the items from an index on, and returns the index behind them.
func (s *searcher) searchBatch(kind rdbfile.Type, items *rdbfile.Batch, index uint64) uint64 {
	stride := kind.Stride()
	behind := index + uint64(len(items.Parts)/stride)
	if s.pattern.rulesOut(items, kind == rdbfile.TypeZSet) {
		return behind
	}
	var element rdbfile.Element
	for i := 0; index < behind; i, index = i+stride, index+1 {
		s.digits = s.digits[:0]
		element.Name, element.Value, _ = items.Item(kind, i, &s.digits)
		s.searchItem(kind, &element, index)
	}
	return behind
}

// first counts the matches in a string, and reports whether they are the first of the key.
func (s *searcher) first(part Part, text []byte) bool {
	return len(text) >= len(s.pattern.literal.text) && s.add(part, text)
}

func (s *searcher) add(part Part, text []byte) bool {
	n := s.pattern.count(text)
	if n == 0 {
		return false
	}
	if s.hit.Matches += int64(n); s.hit.Matches > int64(n) {
		return false
	}
	s.hit.In = part
	return true
}

// label counts the matches in a string, which the given name identifies.
func (s *searcher) label(part Part, text, name []byte) {
	if s.first(part, text) {
		s.hit.At = append(s.hit.At, name...)
	}
}

func (s *searcher) searchItem(kind rdbfile.Type, item *rdbfile.Element, index uint64) {
	switch kind {
	case rdbfile.TypeString:
		s.first(InValue, item.Value)
	case rdbfile.TypeArray:
		index = item.Number
		fallthrough
	case rdbfile.TypeList:
		if s.first(InElement, item.Value) {
			s.hit.At = strconv.AppendUint(s.hit.At, index, 10)
		}
	case rdbfile.TypeSet, rdbfile.TypeZSet:
		s.first(InMember, item.Name)
	case rdbfile.TypePathHash:
		s.label(InField, item.Path, item.Name)
		fallthrough
	case rdbfile.TypeHash:
		s.label(InField, item.Name, item.Name)
		s.label(InField, item.Value, item.Name)
	case rdbfile.TypeBitmap, rdbfile.TypeRateLimiter: // these hold only numbers
	case rdbfile.TypeStream, rdbfile.TypeModule, rdbfile.TypeForeign: // and these have no items
	}
}

func (s *searcher) searchOther(element *rdbfile.Element) {
	switch element.Kind {
	case rdbfile.ElemStreamEntry:
		for _, text := range element.Fields {
			if s.first(InEntry, text) {
				s.hit.At = append(s.hit.At, element.ID.String()...)
			}
		}
	case rdbfile.ElemStreamGroup:
		group := element.Group
		s.label(InGroup, group.Name, group.Name)
		for _, consumer := range group.Consumers {
			s.label(InGroup, consumer.Name, group.Name)
		}
	case rdbfile.ElemIdempotency:
		for _, producer := range element.Idempotency.Producers {
			s.first(InValue, producer.Name)
			for _, id := range producer.IDs {
				s.first(InValue, id.Name)
			}
		}
	case rdbfile.ElemModuleString, rdbfile.ElemForeign:
		s.first(InValue, element.Value)
	default:
	}
}

// searchJSON searches a document as JSON.GET prints it. If that holds nothing, it
// searches each string by itself, which finds what the printing escapes.
func (s *searcher) searchJSON(src record.Cursor, key *rdbfile.Record) error {
	items, err := module.ReadItems(src.NextElement)
	if err != nil {
		return err
	}
	value, err := module.Decode(key.Module, items.Source(), server.Server{})
	if memcap.IsRefusal(err) { // check judges any other
		return err
	}
	document, decoded := value.(*module.JSON)
	if !decoded {
		for _, item := range items {
			s.first(InValue, item.Bytes)
		}
		return nil
	}
	before := s.hit.Matches
	if s.first(InValue, jsondoc.Append(nil, document.Root)); s.hit.Matches == before {
		s.searchNode(document.Root)
	}
	return nil
}

func (s *searcher) searchNode(node *jsondoc.Node) {
	if node.Kind == jsondoc.String {
		s.first(InValue, []byte(node.Text))
	}
	for _, name := range node.Names {
		s.first(InValue, []byte(name))
	}
	for _, item := range node.Items {
		s.searchNode(item)
	}
}
