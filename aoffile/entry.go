package aoffile

import "strings"

// An Entry is a command or an annotation. It and its byte slices are lent: they
// hold until the next call of Next, so clone what you keep.
type Entry struct {
	Args       [][]byte // the command's name as the client spelled it, then its arguments; empty for an annotation
	Annotation []byte   // an annotation's text, without "#" and the line end
	Raw        []byte   // the entry as the file holds it

	Offset int64 // of its first byte
	Size   int64 // bytes in the file
	DB     int   // the current database, this entry's own SELECT counted
	Time   int64 // Unix seconds of the latest "#TS:" in this file, this entry counted; 0 before the first

	Tx        Tx
	Irregular Irregular
}

// IsCommand reports whether e is a command and not an annotation.
func (e *Entry) IsCommand() bool { return len(e.Args) > 0 }

// A Tx is an entry's part in a transaction. A server holds back everything
// between TxBegin and TxCommit, DISCARD included, and applies it at TxCommit.
type Tx uint8

// The parts.
const (
	TxNone        Tx = iota // outside a transaction
	TxBegin                 // the MULTI that opens one
	TxQueued                // a command or annotation inside one
	TxCommit                // the EXEC that closes it
	TxSecondMulti           // a MULTI inside one: it has no effect, and the first EXEC applies all
	TxLoneExec              // an EXEC outside one: it has no effect
)

// Irregular is a set of ways in which an entry departs from what servers write,
// although they load it.
type Irregular uint8

// The irregularities.
const (
	IrregularLineEnd    Irregular = 1 << iota // a header or annotation does not end with CR LF
	IrregularNumber                           // a count or length has blanks, a sign, leading zeros, no digits or too many
	IrregularJunk                             // other bytes follow a count or length
	IrregularPayloadEnd                       // an argument's CR LF was overwritten, and so perhaps was the argument
	IrregularAnnotation                       // an annotation is not text, or is a "#TS:" without a time
)

var irregularTexts = [...]string{
	"a line does not end with CR LF",
	"a count or length is oddly written",
	"junk follows a count or length",
	"the CR LF after an argument is overwritten",
	"an annotation is garbled",
}

// String describes the irregularities, or is empty if there are none.
func (i Irregular) String() string {
	var texts []string
	for bit, text := range irregularTexts {
		if i&(1<<bit) != 0 {
			texts = append(texts, text)
		}
	}
	return strings.Join(texts, ", and ")
}
