package rdb

import (
	"encoding/binary"

	"github.com/rdbkit/rdbkit/internal/server"
)

// A shape is how a value is framed: bytes of a fixed size, then one item or a count
// of them. An item is lengths, strings and bytes of a fixed size, in that order.
type shape struct {
	head                    uint8
	counted                 bool
	templated               bool // in place of a count, the ID of a template with a field for each item
	lengths, strings, fixed uint8
	stream                  uint8 // in place of all that, the number of a stream's layout
}

var (
	irregular      = shape{} // only the decoder can find its end
	oneString      = shape{strings: 1}
	countedStrings = shape{counted: true, strings: 1}
)

// Items says how a value that is a count of items is framed: the bytes before the count, and
// the lengths, strings and further bytes of each item. strings is 0 for any other value. t may be nil.
func (t *Type) Items() (head, lengths, strings, fixed int) {
	switch {
	case t != nil && t.Value == StreamValue:
		return 0, 0, 2, 0 // a node's ID and its listpack; the counters and groups follow the last
	case t == nil || !t.shape.counted:
		return 0, 0, 0, 0
	}
	return int(t.shape.head), int(t.shape.lengths), int(t.shape.strings), int(t.shape.fixed)
}

// A Framing is what KeyEnd needs to know of a dump.
type Framing struct {
	Types     *TypeSet
	Templates map[uint64][][]byte
	Stamped   bool // KeyDB's stamp counts as part of the key behind it
}

// stampHead is the opcode and the name of a stamp.
const stampHead = "\xfa\x0b" + server.StampAux

// KeyEnd says where the key that begins data ends, going by its lengths alone, and
// how many bytes its compressed strings claim to hold. That is a guess for dividing
// work: it validates nothing. end is 0 for a record that is no key or of irregular shape, and
// past len(data) for one that is not all there, by the mean size of its items unless it is a stream.
func (f *Framing) KeyEnd(data []byte) (end int, unpacked uint64) {
	s := skipper{data: data}
	code := s.byte()
	for ; code >= Idle; code = s.byte() {
		switch code {
		case DeadlineMillis:
			s.at += 8
		case Idle:
			s.length()
		case Frequency:
			s.at++
		case Aux:
			if s.at += len(stampHead) - 1; !f.Stamped || s.at <= len(data) && string(data[s.at-len(stampHead):s.at]) != stampHead {
				return 0, 0
			}
			s.string()
		default:
			return 0, 0
		}
	}
	if f.Types[code] == nil || f.Types[code].shape == irregular {
		return 0, 0
	}
	shape, items := &f.Types[code].shape, uint64(1)
	if s.string(); shape.stream > 0 {
		s.stream(shape.stream)
		return s.at, s.unpacked
	}
	if s.at += int(shape.head); shape.counted {
		items = s.length()
	} else if shape.templated {
		items = uint64(len(f.Templates[s.length()]))
	}
	start := s.at
	for passed := uint64(0); passed < items; passed++ {
		if s.at > len(data) {
			const far = 1 << 20 // items, and bytes of each, so that a false count cannot overflow
			return s.at + int(min(items-passed, far)*min(uint64(s.at-start)/max(passed, 1), far)), s.unpacked
		}
		if shape.lengths > 0 {
			s.length()
		}
		if s.string(); shape.strings > 1 {
			s.string()
		}
		s.at += int(shape.fixed)
	}
	return s.at, s.unpacked
}

// A skipper steps through data, and reads zeros past its end.
type skipper struct {
	data     []byte
	at       int
	unpacked uint64
}

func (s *skipper) byte() byte {
	if s.at++; s.at > len(s.data) {
		return 0
	}
	return s.data[s.at-1]
}

func (s *skipper) length() uint64 { return s.lengthFrom(s.byte()) }

func (s *skipper) lengthFrom(first byte) uint64 {
	switch {
	case first < 0x40:
		return uint64(first)
	case first < Len32:
		return uint64(first&0x3f)<<8 | uint64(s.byte())
	case first == Len32 && s.at+4 <= len(s.data):
		s.at += 4
		return uint64(binary.BigEndian.Uint32(s.data[s.at-4:]))
	}
	s.at += 8 // only times and IDs take 64 bits, and their values are of no use here
	return 0
}

func (s *skipper) string() {
	switch first := s.byte(); {
	case first < 0x40:
		s.at += int(first)
	case first < Int8:
		size := s.lengthFrom(first)
		s.at += int(size)
	case first == LZF:
		size := s.length()
		s.unpacked += s.length()
		s.at += int(size)
	default:
		s.at += 1 << (first & 3)
	}
}

func (s *skipper) lengths(n int) {
	for range n {
		s.length()
	}
}

// each reads a count, and calls item that often or until the data ends.
func (s *skipper) each(item func()) {
	for n := s.length(); n > 0 && s.at <= len(s.data); n-- {
		item()
	}
}

// stream passes a stream of layout 1 to 5. The reader's read_stream.go and read_group.go name the parts.
func (s *skipper) stream(layout uint8) {
	const rawID, time = 16, 8
	counters, groupCounters, consumerTimes := 3, 2, time
	if layout >= 2 {
		counters, groupCounters = 8, 3
	}
	if layout >= 3 {
		consumerTimes += time
	}
	passID := func() { s.at += rawID }
	s.each(func() { s.string(); s.string() })
	s.lengths(counters)
	s.each(func() {
		s.string()
		s.lengths(groupCounters)
		s.each(func() { s.at += rawID + time; s.length() })
		s.each(func() { s.string(); s.at += consumerTimes; s.each(passID) })
		if layout >= 5 {
			s.each(passID)
		}
	})
	if layout >= 4 {
		s.lengths(2)
		s.each(func() {
			s.string()
			s.each(func() { s.string(); s.lengths(2) })
		})
		s.lengths(2)
	}
}
