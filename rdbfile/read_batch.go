package rdbfile

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/text/decimal"
)

// An Item is an element of a list, a set, a sorted set or a hash that has no
// deadline. Its fields are set as those of an Element are, and are lent likewise. Do not append to them.
type Item struct {
	Name, Value []byte
	Score       float64
}

const (
	batchItems  = 128
	longestItem = 16 << 10
)

// NextItems returns the next elements of the current record together, for far less than
// a call of NextElement each. It takes only short items that are at hand, and so may return none
// at any point. NextElement goes on behind them, and alone tells of the end or of a fault.
func (r *Reader) NextItems() []Item {
	if r.layout == nil || r.err != nil || r.record.Kind != KindKey || r.record.Type > TypeHash {
		return nil
	}
	if r.batch == nil {
		r.batch = new([batchItems]Item)
	}
	r.digits = r.digits[:0]
	switch r.record.Code {
	case rdb.Set, rdb.Hash, rdb.ZSet:
		return r.batch[:r.readUnpackedItems()]
	case rdb.ListZiplist, rdb.Quicklist, rdb.Quicklist2, rdb.SetIntset, rdb.SetListpack:
		return r.batch[:r.lendPackedItems(1)]
	case rdb.HashZiplist, rdb.HashListpack, rdb.ZSetZiplist, rdb.ZSetListpack:
		return r.batch[:r.lendPackedItems(2)]
	}
	return nil
}

func (r *Reader) lendPackedItems(stride int) (count int) {
	at, valueType := r.packAt, r.record.Type
	items := r.batch[:min(batchItems, (r.pack.Len()-at+stride-1)>>(stride-1))]
	for ; count < len(items); count, at = count+1, at+stride {
		item := &items[count]
		first, isText := r.pack.LooseText(at)
		if !isText {
			first = r.spell(r.pack.Number(at))
		} else if len(first) > longestItem {
			break
		}
		if valueType == TypeList {
			item.Value = first
			continue
		}
		if item.Name = first; valueType == TypeHash {
			if item.Value, isText = r.pack.LooseText(at + 1); !isText {
				item.Value = r.spell(r.pack.Number(at + 1))
			} else if len(item.Value) > longestItem {
				break
			}
		} else if valueType == TypeZSet {
			if r.pack.IsNumber(at + 1) {
				item.Score = float64(r.pack.Number(at + 1))
			} else if item.Score, _ = r.packedScore(at + 1); math.IsNaN(item.Score) {
				break
			}
		}
	}
	r.packAt = at
	return count
}

func (r *Reader) spell(number int64) []byte {
	before := len(r.digits)
	r.digits = decimal.Append(r.digits, number)
	return r.digits[before:]
}

func (r *Reader) readUnpackedItems() (count int) {
	data, valueType, plain := r.in.Buf[r.in.Pos:], r.record.Type, 0
	for most := int(min(r.left, batchItems)); count < most; count++ {
		item := &r.batch[count]
		name, rest := r.cutText(data)
		size := len(name)
		if item.Name = name; valueType == TypeHash {
			item.Value, rest = r.cutText(rest)
			size += len(item.Value)
		} else if valueType == TypeZSet {
			if len(rest) < 8 {
				break
			}
			if item.Score = math.Float64frombits(binary.LittleEndian.Uint64(rest)); math.IsNaN(item.Score) {
				break
			}
			rest = rest[8:]
		}
		if rest == nil {
			break
		}
		data, plain = rest, plain+size
	}
	r.in.Pos, r.left = len(r.in.Buf)-len(data), r.left-uint64(count)
	r.record.PlainSize += int64(plain)
	return count
}

// cutText returns the string that begins data and what follows it. That is nil unless
// the string is uncompressed, under 16 KiB, and followed by more of data.
func (r *Reader) cutText(data []byte) (text, rest []byte) {
	const longestHeader = 5
	if len(data) <= longestHeader {
		return nil, nil
	}
	start, size := 1, int(data[0])
	switch first := data[0]; {
	case first < 0x40:
	case first < rdb.Len32:
		start, size = 2, size&0x3f<<8|int(data[1])
	case first >= rdb.Int8 && first <= rdb.Int32:
		end := 1 + 1<<(first-rdb.Int8)
		return r.spell(rdb.ShortInteger(data, 0, end)), data[end:]
	default:
		return nil, nil
	}
	if end := start + size; end < len(data) {
		return data[start:end], data[end:]
	}
	return nil, nil
}
