// Package packed reads and writes the containers that hold a small collection
// in one RDB string: listpack, ziplist, intset and zipmap.
package packed

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/rdbkit/rdbkit/internal/text/decimal"
)

// A Container is a decoded container. It is reusable, and lends from the bytes
// that it last decoded.
type Container struct {
	data    []byte
	entries []Entry

	// For FirstRepeat.
	slots []slot
	round uint16

	// Which form of back-length was met, at a size where the two listpack layouts differ.
	LongBacklen, ShortBacklen bool
}

// An Entry is a number, or the place of a string in the data. Assembly here and in tocommands relies on its layout.
type Entry struct {
	Value    int64 // the number, or the string's start
	Size     uint32
	IsNumber bool
}

func number(value int64) Entry   { return Entry{Value: value, IsNumber: true} }
func text(start, size int) Entry { return Entry{Value: int64(start), Size: uint32(size)} }
func (c *Container) reset(data []byte) {
	c.data, c.entries, c.LongBacklen, c.ShortBacklen = data, c.entries[:0], false, false
}

// A Fault says where and why a container is invalid.
type Fault struct {
	At     int // within the container
	Reason string
}

func faultf(at int, format string, numbers ...int) *Fault {
	args := make([]any, len(numbers))
	for i, n := range numbers {
		args[i] = n
	}
	return &Fault{at, fmt.Sprintf(format, args...)}
}

// Len returns the number of entries.
func (c *Container) Len() int { return len(c.entries) }

// Text returns entry i as a client sees it. A number is spelled out by
// appending to digits.
func (c *Container) Text(i int, digits *[]byte) []byte {
	if e := &c.entries[i]; !e.IsNumber {
		return c.data[e.Value:][:e.Size:e.Size]
	}
	return c.spell(i, digits)
}

// Entries lends all the entries, and the data that they refer to.
func (c *Container) Entries() (data []byte, entries []Entry) { return c.data, c.entries }

func (c *Container) spell(i int, digits *[]byte) []byte {
	start, text := len(*digits), decimal.Append(*digits, c.entries[i].Value)
	*digits = text
	return text[start:len(text):len(text)]
}

// Int returns entry i if it is a number, or a string that spells one.
func (c *Container) Int(i int) (int64, bool) {
	if e := &c.entries[i]; e.IsNumber {
		return e.Value, true
	}
	return c.spelledInt(i)
}

func (c *Container) spelledInt(i int) (int64, bool) { return ParseInt(c.bytes(c.entries[i])) }

// PairsRise reports whether the second entry of every pair is a number above the one before.
func (c *Container) PairsRise() bool {
	previous := math.Inf(-1)
	for i := 1; i < len(c.entries); i += 2 {
		e := c.entries[i]
		if !e.IsNumber || float64(e.Value) <= previous {
			return false
		}
		previous = float64(e.Value)
	}
	return true
}

// IsNumber reports whether entry i is encoded as a number.
func (c *Container) IsNumber(i int) bool { return c.entries[i].IsNumber }

func (c *Container) bytes(e Entry) []byte {
	end := e.Value + int64(e.Size)
	return c.data[e.Value:end:end]
}

// ParseInt reads the one spelling that servers give a 64-bit integer: no plus
// sign, no blank, no leading zero.
func ParseInt(spelling []byte) (int64, bool) {
	digits, most := spelling, uint64(math.MaxInt64)
	if len(digits) > 1 && digits[0] == '-' {
		digits, most = digits[1:], most+1
	}
	if len(digits) == 0 || len(digits) > 19 || digits[0] == '0' && len(spelling) > 1 {
		return 0, false
	}
	var magnitude uint64
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		magnitude = magnitude*10 + uint64(c-'0')
	}
	if len(digits) < len(spelling) {
		return -int64(magnitude), magnitude <= most
	}
	return int64(magnitude), magnitude <= most
}

// signed reads a little-endian two's complement number of one to four, or eight bytes.
func signed(data []byte) int64 {
	switch len(data) {
	case 1:
		return int64(int8(data[0]))
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(data)))
	case 3:
		return int64(int8(data[2]))<<16 | int64(binary.LittleEndian.Uint16(data))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(data)))
	}
	return int64(binary.LittleEndian.Uint64(data))
}

// DecodeBare takes data as the container's only entry, as in a quicklist node
// that is too large to pack.
func (c *Container) DecodeBare(data []byte) *Fault {
	c.reset(data)
	if len(data) == 0 {
		return faultf(0, "an unpacked list node is empty")
	}
	c.entries = append(c.entries, text(0, len(data)))
	return nil
}

// SizeFieldBytes is how much of a container StatedSize looks at.
const SizeFieldBytes = 8

// StatedSize returns the size that an intset, or else a listpack or ziplist, gives itself.
func StatedSize(head []byte, intset bool) uint64 {
	first := uint64(binary.LittleEndian.Uint32(head))
	if intset {
		return SizeFieldBytes + first*uint64(binary.LittleEndian.Uint32(head[4:]))
	}
	return first
}
