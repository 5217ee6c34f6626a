package rdbfile_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/rdbfile"
)

func TestAContradictedLengthIsNotFollowed(t *testing.T) {
	const twoMiB = "\x80\x00\x20\x00\x00"
	for name, record := range map[string]string{
		"listpack":  "\x10\x01k" + twoMiB,
		"intset":    "\x0b\x01k" + twoMiB,
		"list node": "\x12\x01k\x01\x02" + twoMiB,
		"LZF":       "\x00\x01k\xc3" + twoMiB + "\x20",
	} {
		behind := bytes.NewReader(bytes.Repeat([]byte{1}, 3<<20))
		reader := rdbfile.NewReader(io.MultiReader(strings.NewReader("REDIS0011"+record), behind), rdbfile.Options{})
		var err error
		for err == nil {
			_, err = reader.Next()
		}
		if read := behind.Size() - int64(behind.Len()); !errors.Is(err, rdbfile.ErrMalformed) || read > 1<<20 {
			t.Errorf("%s: %v, after %d bytes", name, err, read)
		}
	}
}
