package engine

import (
	"bytes"
	"math"
	"math/bits"

	"github.com/rdbkit/rdbkit/rdbfile"
)

type streamID = rdbfile.StreamID

var lastStreamID = streamID{Millis: math.MaxUint64, Seq: math.MaxUint64}

const errStreamID Failure = "invalid stream ID"

func idBefore(a, b streamID) bool {
	return a.Millis < b.Millis || a.Millis == b.Millis && a.Seq < b.Seq
}

// idAfter returns the next ID. After the last there is none, and it returns 0-0.
func idAfter(id streamID) streamID {
	if id.Seq++; id.Seq == 0 {
		id.Millis++
	}
	return id
}

// parseUnsigned reads a number as servers do for stream IDs and array indexes: what
// is not a plain integer goes to strtoull, which allows blanks, a sign and zeros.
func parseUnsigned(text []byte) (uint64, bool) {
	if n, err := parseInt(text); err == nil {
		return uint64(n), n >= 0
	}
	text = bytes.TrimLeft(cString(text), " \t\n\v\f\r")
	negative := len(text) > 0 && text[0] == '-'
	if negative || len(text) > 0 && text[0] == '+' {
		text = text[1:]
	}
	var n uint64
	for _, c := range text {
		high, low := bits.Mul64(n, 10)
		if n = low + uint64(c-'0'); c-'0' > 9 || high != 0 || n < low {
			return 0, false
		}
	}
	if negative {
		n = -n
	}
	return n, len(text) > 0
}

// cString returns what C sees of an argument.
func cString(text []byte) []byte {
	if end := bytes.IndexByte(text, 0); end >= 0 {
		return text[:end]
	}
	return text
}

// parseStreamID reads ms-seq, or ms for ms-0.
func parseStreamID(text []byte) (id streamID, err error) {
	const longest = 127
	millis, seq, hasSeq := bytes.Cut(cString(text), []byte("-"))
	ok := len(text) <= longest
	if ok {
		id.Millis, ok = parseUnsigned(millis)
	}
	if ok && hasSeq {
		id.Seq, ok = parseUnsigned(seq)
	}
	if !ok {
		return streamID{}, errStreamID
	}
	return id, nil
}

// parseStreamBound also reads - and +.
func parseStreamBound(text []byte) (streamID, error) {
	switch string(text) {
	case "-":
		return streamID{}, nil
	case "+":
		return lastStreamID, nil
	}
	return parseStreamID(text)
}

// appendStreamIDs reads IDs up to the first argument that is none, which is the error.
func appendStreamIDs(ids []streamID, args [][]byte) ([]streamID, error) {
	for _, arg := range args {
		id, err := parseStreamID(arg)
		if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// parseStreamIDs is small enough to be inlined, so a few IDs stay on the stack.
func parseStreamIDs(args [][]byte) ([]streamID, error) {
	return appendStreamIDs(make([]streamID, 0, 8), args)
}
