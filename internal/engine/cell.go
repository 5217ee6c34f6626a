package engine

import "encoding/binary"

// A cell is a name and its value in one piece of an arena:
//
//	tag u8 | name size u32 | value size u32 | name | value | deadline i64, if tagged | slack
type cell []byte

const (
	cellHeader   = 9
	deadlineSize = 8

	tagForm     = 0x0f // in a key's cell, its form
	tagDeadline = 0x10
	tagNotes    = 0x20 // the key has an entry in its database's notes
)

func (c cell) nameEnd() int  { return cellHeader + int(binary.LittleEndian.Uint32(c[1:])) }
func (c cell) valueEnd() int { return c.nameEnd() + int(binary.LittleEndian.Uint32(c[5:])) }
func (c cell) name() []byte  { return c[cellHeader:c.nameEnd():c.nameEnd()] }
func (c cell) value() []byte { return c[c.nameEnd():c.valueEnd():c.valueEnd()] }

func (c cell) form() form { return form(c[0] & tagForm) }

// objectNumber returns the value of a cell of formObject.
func (c cell) objectNumber() uint32 { return binary.LittleEndian.Uint32(c[c.nameEnd():]) }

// deadline returns the deadline in Unix milliseconds. A nil cell has none.
func (c cell) deadline() (when int64, ok bool) {
	if c == nil || c[0]&tagDeadline == 0 {
		return 0, false
	}
	return int64(binary.LittleEndian.Uint64(c[c.valueEnd():])), true
}

func (c cell) clearDeadline() { c[0] &^= tagDeadline }
