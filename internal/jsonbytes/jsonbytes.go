// Package jsonbytes is the one JSON form of keys and values: a string where the
// bytes are valid UTF-8, and {"base64": "..."} where they are not.
package jsonbytes

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"unicode/utf8"
)

// Bytes marshals in that form; nil is null.
type Bytes []byte

// MarshalJSON implements json.Marshaler.
func (b Bytes) MarshalJSON() ([]byte, error) {
	if b == nil {
		return []byte("null"), nil
	}
	return Append(nil, b), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (b *Bytes) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case 'n':
		*b = nil
		return nil
	case '"':
		var text string
		err := json.Unmarshal(data, &text)
		*b = append(Bytes{}, text...)
		return err
	}
	var binary struct {
		Base64 *[]byte `json:"base64"`
	}
	if err := json.Unmarshal(data, &binary); err != nil || binary.Base64 == nil {
		return errors.New(`want a string or {"base64": "..."}`)
	}
	*b = *binary.Base64
	return nil
}

// Append appends the JSON form of value to dst.
func Append(dst, value []byte) []byte {
	if !utf8.Valid(value) {
		dst = append(dst, `{"base64":"`...)
		dst = base64.StdEncoding.AppendEncode(dst, value)
		return append(dst, `"}`...)
	}
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	start := 0
	for i, c := range value {
		if c >= ' ' && c != '"' && c != '\\' && c != 0x7f {
			continue
		}
		dst = append(dst, value[start:i]...)
		start = i + 1
		switch c {
		case '"', '\\':
			dst = append(dst, '\\', c)
		case '\n':
			dst = append(dst, '\\', 'n')
		case '\r':
			dst = append(dst, '\\', 'r')
		case '\t':
			dst = append(dst, '\\', 't')
		default:
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(dst, value[start:]...), '"')
}
