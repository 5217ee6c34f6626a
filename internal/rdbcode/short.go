package rdbcode

import "encoding/binary"

// A shortForm is how a string's first byte lays out its header.
type shortForm struct {
	width    uint8  // of the header; 0 for a form that is not short
	sizeBits uint8  // by which the header's first two bytes are shifted to give the size
	sizeMask uint16 // 0 for an integer
}

// shortForms stands in for branches, which keys in random order would mispredict.
var shortForms = func() (forms [256]shortForm) {
	for first := range 0x40 {
		forms[first], forms[0x40+first] = shortForm{1, 8, 0x3f}, shortForm{2, 0, 0x3fff}
	}
	forms[Int8].width, forms[Int16].width, forms[Int32].width = 2, 3, 5
	return forms
}()

// ShortString places the parts of what most records of a cache are: perhaps a
// deadline in milliseconds, then a key under 64 bytes and an integer or an
// uncompressed string under 16 KiB. Any bytes of that shape are valid. The key is
// data[keyAt:valueAt], and the string's size bytes end the record. end is 0
// unless data begins with such a record and holds all of it.
func ShortString(data []byte) (keyAt, valueAt, size, end int) {
	const longestHead = 128 // more than a deadline, a type, a key and a value's header
	if len(data) < longestHead {
		return 0, 0, 0, 0
	}
	head, timed := (*[longestHead]byte)(data), 0
	if head[0] == DeadlineMillis {
		timed = 1
	}
	keyAt = 9*timed + 2
	valueAt = keyAt + int(head[keyAt-1]&0x3f)
	form := shortForms[head[valueAt]]
	size = int(binary.BigEndian.Uint16(head[valueAt:]) >> (form.sizeBits & 15) & form.sizeMask)
	end = valueAt + int(form.width) + size
	if head[keyAt-2] != String || head[keyAt-1] >= 0x40 || form.width == 0 || end > len(data) {
		return 0, 0, 0, 0
	}
	return keyAt, valueAt, size, end
}
