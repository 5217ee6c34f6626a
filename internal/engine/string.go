package engine

import (
	"slices"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/limits"
	"github.com/rdbkit/rdbkit/rdbfile"
)

var stringHandlers = map[string]handler{
	"append":   (*Engine).appendString,
	"setrange": (*Engine).setRange,
	"incr":     func(e *Engine, args [][]byte) error { return e.increment(args[1], 1) },
}

const (
	longestInline  = 2048      // a longer string is a value, so that RENAME does not copy it
	defaultMaxBulk = 512 << 20 // proto-max-bulk-len, which binds the loader before Redis 7

	errTooLong Failure = "the string would exceed proto-max-bulk-len"
)

// A longString is a string too long for its key's cell.
type longString struct{ data []byte }

func (s *longString) describe(record *rdbfile.Record) {
	record.Type, record.Len, record.Encoding = rdbfile.TypeString, int64(len(s.data)), rdbfile.EncodingRaw
}

func (s *longString) elements() nextElement {
	done := false
	return func(element *rdbfile.Element) bool {
		element.Value, done = s.data, !done
		return done
	}
}

func (s *longString) clone(e *Engine) value {
	e.reserve(int64(len(s.data)))
	return &longString{slices.Clone(s.data)}
}

func (s *longString) release() {}

// stringOf returns a key's string, which may be changed in place, or nil if the key is missing.
func (e *Engine) stringOf(k *key) ([]byte, error) {
	if !k.found() {
		return nil, nil
	}
	if k.form() == formString {
		return k.cell.value(), nil
	}
	if s, ok := e.object(k.cell).(*longString); ok {
		return s.data, nil
	}
	return nil, errWrongType
}

// putString replaces whatever a key holds, deadline included.
func (e *Engine) putString(k *key, text []byte) {
	e.vacate(k)
	if len(text) <= longestInline {
		copy(k.shape(formString, len(text)), text)
	} else {
		e.putObject(k, (&longString{text}).clone(e))
	}
}

// rewriteString replaces the content of a missing or string key, and nothing else.
func (e *Engine) rewriteString(k *key, text []byte) {
	if s, ok := e.object(k.cell).(*longString); ok {
		s.data = append(s.data[:0], text...)
	} else if len(text) <= longestInline {
		copy(k.shape(formString, len(text)), text)
	} else {
		e.putObject(k, (&longString{text}).clone(e))
	}
}

// growString pads a missing or string key with zeros to at least size bytes, and returns it.
func (e *Engine) growString(k *key, size int64) ([]byte, error) {
	old, err := e.stringOf(k)
	switch {
	case err != nil || k.found() && size <= int64(len(old)):
		return old, err
	case size > defaultMaxBulk && !e.redisSince(7, 0):
		return nil, errTooLong
	case size > limits.Element:
		return nil, &limits.Error{What: "bytes of one string", Most: limits.Element}
	}
	s, _ := e.object(k.cell).(*longString)
	if s == nil && size <= longestInline {
		text := k.shape(formString, int(size))
		clear(text[len(old):])
		return text, nil
	}
	if s == nil {
		s = &longString{slices.Clone(old)}
		e.putObject(k, s)
	}
	if size > int64(cap(s.data)) {
		room := max(size, int64(len(old)+len(old)/4))
		e.reserve(room)
		s.data = append(make([]byte, 0, room), s.data...)[:size]
	} else {
		s.data = s.data[:size]
		clear(s.data[len(old):])
	}
	return s.data, nil
}

func (e *Engine) appendString(args [][]byte) error {
	k := e.find(args[1])
	old, _ := e.stringOf(&k)
	text, err := e.growString(&k, int64(len(old)+len(args[2])))
	if err == nil {
		copy(text[len(old):], args[2])
	}
	return err
}

func (e *Engine) setRange(args [][]byte) error {
	offset, err := parseIntIn(args[2], 0, 1<<63-1)
	if err != nil {
		return err
	}
	k := e.find(args[1])
	if _, err := e.stringOf(&k); err != nil || len(args[3]) == 0 {
		return err
	}
	text, err := e.growString(&k, min(offset, limits.Element)+int64(len(args[3])))
	if err == nil {
		copy(text[offset:], args[3])
	}
	return err
}

func (e *Engine) increment(name []byte, by int64) error {
	k := e.find(name)
	text, err := e.stringOf(&k)
	if err != nil {
		return err
	}
	var n int64
	if k.found() {
		if n, err = parseInt(text); err != nil {
			return err
		}
	}
	if n, err = addInts(n, by); err != nil {
		return err
	}
	e.scratch = strconv.AppendInt(e.scratch[:0], n, 10)
	e.rewriteString(&k, e.scratch)
	return nil
}
