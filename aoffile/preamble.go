package aoffile

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/damage"
)

// start is what a Reader knows about the beginning of its file.
type start struct{}

func (r *Reader) passPreamble() error {
	defer r.w.StopSum()
	head, err := r.w.Peek(len("VALKEY"))
	if err != nil {
		return r.readFailure(err)
	}
	if r.w.Offset() == 0 && (bytes.HasPrefix(head, []byte("REDIS")) || bytes.HasPrefix(head, []byte("VALKEY"))) {
		return r.fault(damage.Unsupported, 0, "the file has an RDB preamble")
	}
	return nil
}
