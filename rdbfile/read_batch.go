package rdbfile

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/packed"
	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/text/decimal"
)

// A Batch is consecutive elements of a list, a set, a sorted set or a hash, none with
// a deadline. It is lent as an Element is. Change nothing in it.
type Batch struct {
	Data []byte // has the strings of the parts in their order, among other bytes
	// Parts has one for each element of a list or a set, and two for the others: a field and its value, or a member and its score.
	Parts []Part
}

// A Part is the integer Value if IsNumber, and otherwise Size bytes of the data from Value on. For a score, Value
// holds the bits of a float64. A Part has no pointer, which makes it cheaper to pass on than a slice.
type Part = packed.Entry

// Text returns part i as a client sees it. A number is spelled out in the storage of digits. Do not append to the result.
func (b *Batch) Text(i int, digits *[]byte) []byte {
	*digits = (*digits)[:0]
	return b.appendingText(i, digits)
}

func (b *Batch) appendingText(i int, digits *[]byte) []byte {
	part := b.Parts[i]
	if part.IsNumber {
		start := len(*digits)
		*digits = decimal.Append(*digits, part.Value)
		return (*digits)[start:]
	}
	return b.Data[part.Value : part.Value+int64(part.Size)]
}

// Item returns the fields of the Item that begins at part i, in a key of the given type. Numbers are appended to digits.
func (b *Batch) Item(of Type, i int, digits *[]byte) (name, value []byte, score float64) {
	switch first := b.appendingText(i, digits); of {
	case TypeList:
		return nil, first, 0
	case TypeHash:
		return first, b.appendingText(i+1, digits), 0
	case TypeZSet:
		return first, nil, b.Score(i + 1)
	default:
		return first, nil, 0
	}
}

// Score returns part i, which must be a score.
func (b *Batch) Score(i int) float64 { return math.Float64frombits(uint64(b.Parts[i].Value)) }

// Stride returns how many parts make an element of a type that comes in batches.
func (t Type) Stride() int {
	if t == TypeHash || t == TypeZSet {
		return 2
	}
	return 1
}

const (
	batchParts  = 512
	longestPart = 16 << 10 // a longer one comes as an Element, for which callers see to it that there is memory
)

// NextBatch returns the next elements of the current record together, for far less than
// a call of NextElement each. It takes only short items that are at hand, and so may return none
// at any point. NextElement goes on behind them, and alone tells of the end or of a fault.
func (r *Reader) NextBatch() *Batch {
	r.batch.Data, r.batch.Parts = r.nextParts()
	return &r.batch
}

// An Item is an element of a Batch. Its fields are set as those of an Element are, and are lent likewise. Do not append to them.
type Item struct {
	Name, Value []byte
	Score       float64
}

// NextItems is NextBatch with each element spelled out, which is easier to use and slower.
func (r *Reader) NextItems() []Item {
	batch, items := r.NextBatch(), r.lentItems[:0]
	r.digits = r.digits[:0]
	for i := 0; i < len(batch.Parts); i += r.record.Type.Stride() {
		name, value, score := batch.Item(r.record.Type, i, &r.digits)
		items = append(items, Item{name, value, score})
	}
	r.lentItems = items
	return items
}

func (r *Reader) nextParts() (data []byte, parts []Part) {
	if r.layout == nil || r.err != nil || r.record.Kind != KindKey || r.record.Type > TypeHash {
		return nil, nil
	}
	if r.parts == nil {
		r.parts = make([]Part, batchParts)
	}
	switch r.record.Code {
	case rdb.Set, rdb.Hash, rdb.ZSet:
		return r.readUnpackedParts()
	case rdb.ListZiplist, rdb.Quicklist, rdb.Quicklist2, rdb.SetIntset, rdb.SetListpack, rdb.HashZiplist, rdb.HashListpack:
		data, parts = r.packedParts()
		r.packAt += len(parts)
	case rdb.ZSetZiplist, rdb.ZSetListpack:
		return r.lendScoredParts()
	}
	return data, parts
}

// packedParts returns the next entries of the container that can make a batch.
func (r *Reader) packedParts() ([]byte, []Part) {
	data, parts := r.pack.Entries()
	parts = parts[r.packAt:min(len(parts), r.packAt+batchParts)]
	if len(data) > longestPart {
		if long := slices.IndexFunc(parts, func(part Part) bool { return part.Size > longestPart }); long >= 0 {
			parts = parts[:long-long%r.record.Type.Stride()]
		}
	}
	return data, parts
}

func (r *Reader) lendScoredParts() ([]byte, []Part) {
	data, entries := r.packedParts()
	parts := r.parts[:copy(r.parts, entries)]
	for i := 1; i < len(parts); i += 2 {
		score := float64(parts[i].Value)
		if !parts[i].IsNumber {
			if score, _ = r.packedScore(r.packAt + i); math.IsNaN(score) {
				parts = parts[:i-1]
				break
			}
		}
		parts[i] = Part{Value: int64(math.Float64bits(score))}
	}
	r.packAt += len(parts)
	return data, parts
}

func (r *Reader) readUnpackedParts() ([]byte, []Part) {
	data, stride := r.in.Buf[r.in.Pos:], r.record.Type.Stride()
	parts := r.parts[:int(min(r.left, batchParts/2))*stride]
	count, end, plain := placeItems(data, parts, stride-1, r.record.Type == TypeZSet)
	r.in.Pos, r.left = r.in.Pos+end, r.left-uint64(count/stride)
	r.record.PlainSize += plain
	return data, parts[:count]
}

// placeItems fills parts from data, up to a string that is compressed or has 16 KiB, a score that is no number, or
// the last few bytes. It returns what the whole items come to. second is 1 if they are pairs, or else 0.
func placeItems(data []byte, parts []Part, second int, scored bool) (count, end int, plain int64) {
	const longestHead = 8
	at, size := 0, int64(0)
	for i := range parts {
		if at+longestHead > len(data) {
			break
		}
		head := (*[longestHead]byte)(data[at : at+longestHead])
		switch first := head[0]; {
		case scored && i&1 == 1:
			bits := binary.LittleEndian.Uint64(head[:])
			if math.IsNaN(math.Float64frombits(bits)) {
				return count, end, plain
			}
			parts[i], at = Part{Value: int64(bits)}, at+8
		case first < 0x40:
			parts[i], at, size = Part{Value: int64(at + 1), Size: uint32(first)}, at+1+int(first), size+int64(first)
		case first < rdb.Len32:
			length := int(first&0x3f)<<8 | int(head[1])
			parts[i], at, size = Part{Value: int64(at + 2), Size: uint32(length)}, at+2+length, size+int64(length)
		case first >= rdb.Int8 && first <= rdb.Int32:
			width := 1 + 1<<(first-rdb.Int8)
			number := rdb.ShortInteger(head[:], 0, width)
			parts[i], at = Part{Value: number, IsNumber: true}, at+width
			size += textHeader{form: formInt, plain: uint64(number)}.size()
		default:
			return count, end, plain
		}
		if i&second == second && at <= len(data) {
			count, end, plain = i+1, at, size
		}
	}
	return count, end, plain
}
