package rdbsalvage

import (
	"bytes"
	"sync"

	"github.com/rdbkit/rdbkit/internal/packed"
	"github.com/rdbkit/rdbkit/internal/rdbcode"
)

// candidates yields the offsets in [from, to) that are worth running the reader at.
func (s *search) candidates(from, to int64) func(func(int64) bool) {
	const stretch, lookahead, creditPerByte = 64 << 10, 128, 16
	return func(yield func(int64) bool) {
		binary := s.profile.mayBeBinary()
		for offset := from; offset < to && s.file.err == nil; {
			data := s.probes.view(offset, stretch+lookahead)
			n, i := int(min(stretch, to-offset, int64(len(data)))), 0
			if n > lookahead && data[0] == 0 && data[lookahead] == 0 && allZero(data[:n]) {
				i = n - 1
			}
			i = s.nextCandidate(data, i, n, binary)
			s.credit += creditPerByte * int64(i)
			if offset += int64(i); i < n {
				if !yield(offset) {
					return
				}
				offset++
			}
		}
	}
}

// nextCandidate returns the first index in [i, n) that passes the quick looks, or n.
func (s *search) nextCandidate(data []byte, i, n int, binaryNames bool) int {
	pairs := beginsRecord()
	for last := min(n, len(data)-1); i < last; i++ {
		if pairs[data[i]][data[i+1]/64]>>(data[i+1]%64)&1 != 0 && s.mayBegin(data[i:], binaryNames) {
			return i
		}
	}
	if i < n && data[i] == rdbcode.End {
		return i
	}
	return n
}

// beginsRecord has a bit for each pair of bytes that a record can begin with.
var beginsRecord = sync.OnceValue(func() *[256][4]uint64 {
	var pairs [256][4]uint64
	for pair := range 1 << 16 {
		code, next := pair>>8, byte(pair)
		name := next > 0 && next <= 0x44 || next >= rdbcode.Int8 && next <= rdbcode.LZF
		begins := code <= rdbcode.Array && name || code >= rdbcode.Idle && code != rdbcode.ResizeDB
		switch code {
		case rdbcode.KeyMetadata:
			begins = next > 0 && next < 8
		case rdbcode.SlotInfo, rdbcode.Function, rdbcode.ModuleAux:
			begins = next <= rdbcode.Len64 || next == rdbcode.LZF
		case rdbcode.Aux, rdbcode.SelectDB:
			begins = next < 0x44
		}
		if begins {
			pairs[code][next/64] |= 1 << (next % 64)
		}
	}
	return &pairs
})

// mayBegin is a quick look that spares the reader nearly all offsets of noise.
func (s *search) mayBegin(data []byte, binaryNames bool) bool {
	const deadlineTop = 8
	if data[0] == rdbcode.End {
		return true
	}
	if data[0] == rdbcode.DeadlineMillis && (len(data) <= deadlineTop || data[deadlineTop] != 0) {
		return false
	}
	if data[0] == rdbcode.DeadlineSeconds && s.header.Version > 2 {
		return false
	}
	if data = data[min(prefixSize(data), len(data)):]; len(data) < 3 {
		return false
	}
	switch code := data[0]; code {
	case rdbcode.SelectDB:
		return data[1] < 0x40 && (data[2] == rdbcode.ResizeDB || !s.profile.sized && s.header.Version < versionOfType(rdbcode.ResizeDB))
	case rdbcode.Function:
		return bytes.Contains(data[:min(len(data), 16)], []byte("#!"))
	case rdbcode.ModuleAux:
		return data[1] == rdbcode.Len64
	case rdbcode.Aux:
		return mayBeName(data[1:], false)
	case rdbcode.KeyMetadata:
		return s.header.Version >= versionOfType(code) && !s.header.Valkey && data[1] > 0 && data[1] < 8
	default:
		return code <= rdbcode.Array && s.mayBeKey(code, data[1:], binaryNames)
	}
}

// mayBeKey looks at the name that begins data, and at the start of the value.
func (s *search) mayBeKey(code byte, data []byte, binaryNames bool) bool {
	const opening = 24
	// A database of binary names may follow one of text, so strings always get a try.
	anyName := code == rdbcode.String ||
		binaryNames && (s.profile.types.counts[code] > 1 || !s.profile.mature() && isPacked(code))
	size := stringSize(data)
	if size < 0 || !mayBeName(data, anyName) {
		return false
	}
	if size+opening >= int64(len(data)) {
		return true
	}
	value := data[size:]
	if code != rdbcode.String {
		return mayBeCollection(code, value)
	}
	if size = stringSize(value); size < 0 || size+1 >= int64(len(value)) {
		return size > 0
	}
	next := value[size:]
	return s.profile.enterprise || beginsRecord()[next[0]][next[1]/64]>>(next[1]%64)&1 != 0 || data[0] < rdbcode.Int8 && mayBeName(data, false)
}

func mayBeName(data []byte, binary bool) bool {
	if data[0] >= rdbcode.Int8 {
		return data[0] <= rdbcode.LZF
	}
	const longest, looked = 1 << 10, 32
	size, skip := peekLength(data)
	if size <= 0 || size > longest || size < 0x40 != (skip == 1) {
		return false
	}
	if binary {
		return true
	}
	name := data[skip:min(len(data), skip+int(min(size, looked)))]
	for _, b := range name {
		if b < ' ' || b == 0x7f || b > 0xf4 {
			return false
		}
	}
	return size > looked || isText(name)
}

// isPacked reports whether the values of a type show by their first bytes what they are.
func isPacked(code byte) bool {
	return code > rdbcode.HashZipmap && code != rdbcode.ValkeyHashTTL && code != rdbcode.Array
}

// mayBeCollection reports whether a value begins as those of its type must.
func mayBeCollection(code byte, value []byte) bool {
	const idSize, deadlineSize = 16, 8
	count, skip := peekLength(value)
	switch code {
	case rdbcode.ModulePreGA, rdbcode.Module + 1:
		return false
	case rdbcode.Module:
		return value[0] == rdbcode.Len64
	case rdbcode.List, rdbcode.Set, rdbcode.ZSetText, rdbcode.Hash, rdbcode.ZSet, rdbcode.HashZipmap, rdbcode.Array:
		return count >= 0 || code == rdbcode.HashZipmap
	case rdbcode.ValkeyHashTTL:
		return count > 0 && (stringSize(value[skip:]) > 0 || value[skip] == rdbcode.Len64)
	case rdbcode.HashTTL:
		return value[deadlineSize-1] == 0 && value[deadlineSize-2] <= 1
	case rdbcode.Stream1, rdbcode.Stream2, rdbcode.Stream3, rdbcode.Stream4, rdbcode.Stream5:
		return count == 0 || count > 0 && value[skip] == idSize
	case rdbcode.Quicklist:
		value = value[skip:]
	case rdbcode.Quicklist2:
		if value[skip] != rdbcode.NodePacked {
			return value[skip] == rdbcode.NodePlain
		}
		value = value[skip+1:]
	case rdbcode.HashListpackEx:
		value = value[deadlineSize:]
	}
	if value[0] == rdbcode.LZF {
		return stringSize(value) > 0
	}
	size, skip := peekLength(value)
	return size > 0 && int64(packed.StatedSize(value[skip:], code == rdbcode.SetIntset)) == size
}
