package rdbsalvage

import (
	"bytes"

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
			for i < n && (!beginsRecord[data[i]] || !s.mayBegin(data[i:], binary)) {
				i++
			}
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

var beginsRecord = func() (table [256]bool) {
	for b := range table {
		table[b] = b <= rdbcode.Array || b >= rdbcode.KeyMetadata
	}
	return table
}()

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
		// A database of binary names may follow one of text, so strings always get a try.
		known := code == rdbcode.String || binaryNames && (s.profile.types.counts[code] > 1 || !s.profile.mature() && typePrior(code) > 0.01)
		return code <= rdbcode.Array && mayBeName(data[1:], known && mayBeValue(code, data[1:]))
	}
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

// mayBeValue looks behind a name, which alone says nothing if it is binary. A
// string must be followed by a record, and a small collection begins with a
// container, whose size has two zero bytes, or is compressed.
func mayBeValue(code byte, data []byte) bool {
	const opening = 24
	size, skip := peekLength(data)
	if size < 0 || skip+int(size)+opening >= len(data) {
		return true
	}
	value := data[skip+int(size):]
	if code != rdbcode.String {
		return bytes.Contains(value[:opening], []byte{0, 0}) || value[0] == rdbcode.LZF || value[1] == rdbcode.LZF || value[2] == rdbcode.LZF
	}
	if size, skip = peekLength(value); size < 0 {
		return value[0] >= rdbcode.Int8 && value[0] <= rdbcode.LZF
	}
	return int64(skip)+size >= int64(len(value)) || beginsRecord[value[skip+int(size)]]
}
