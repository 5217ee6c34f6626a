package live

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
	"github.com/rdbkit/rdbkit/internal/diag/limits"
)

// A Reply is a server's answer, other than an error. Asked for what it is not, it gives a zero value.
type Reply struct {
	kind   byte // 0 for null
	number int64
	text   []byte
	items  []Reply
}

// The kinds of reply in RESP2, by their first byte.
const (
	statusReply  = '+' // +TEXT CRLF
	errorReply   = '-' // -TEXT CRLF
	integerReply = ':' // :NUMBER CRLF
	bulkReply    = '$' // $SIZE CRLF bytes CRLF, or null if SIZE is -1
	arrayReply   = '*' // *COUNT CRLF replies, or null if COUNT is -1
)

// IsNil reports whether the reply is the null string or array.
func (r Reply) IsNil() bool { return r.kind == 0 }

// Bytes returns a bulk string.
func (r Reply) Bytes() []byte {
	if r.kind != bulkReply {
		return nil
	}
	return r.text
}

// Text returns a status or a bulk string.
func (r Reply) Text() string {
	if r.kind == errorReply {
		return ""
	}
	return string(r.text)
}

// Int returns an integer, or the number that a string spells.
func (r Reply) Int() int64 {
	if r.kind == integerReply {
		return r.number
	}
	n, _ := strconv.ParseInt(r.Text(), 10, 64)
	return n
}

// IsInt reports whether the reply is an integer.
func (r Reply) IsInt() bool { return r.kind == integerReply }

// IsArray reports whether the reply is an array, be that empty.
func (r Reply) IsArray() bool { return r.kind == arrayReply }

// Items returns the elements of an array.
func (r Reply) Items() []Reply { return r.items }

// Err returns the ServerError that an element of an array may be, as in the reply to EXEC.
func (r Reply) Err() error {
	if r.kind != errorReply {
		return nil
	}
	return ServerError(r.text)
}

// Pairs walks an array of alternating names and values.
func (r Reply) Pairs() iter.Seq2[string, Reply] {
	return func(yield func(string, Reply) bool) {
		for items := r.items; len(items) >= 2 && yield(items[0].Text(), items[1]); {
			items = items[2:]
		}
	}
}

// A replyReader takes a length as a claim: it allocates only as the bytes arrive.
type replyReader struct {
	src  *bufio.Reader
	room int64 // bytes of memory that the rest of the current reply may take
}

func newReplyReader(src io.Reader) replyReader {
	return replyReader{src: bufio.NewReaderSize(src, limits.ReplyLine)}
}

func (r *replyReader) next() (Reply, error) {
	r.room = limits.Element
	return r.read(0)
}

func (r *replyReader) read(depth int) (Reply, error) {
	line, err := r.readLine()
	if err != nil {
		return Reply{}, err
	}
	kind, text := line[0], line[1:]
	if kind == statusReply || kind == errorReply {
		return Reply{kind: kind, text: keep(text)}, r.spend(int64(len(text)), 1)
	}
	switch n, err := strconv.ParseInt(string(text), 10, 64); {
	case err != nil:
	case kind == integerReply:
		return Reply{kind: kind, number: n}, nil
	case n == -1 && (kind == bulkReply || kind == arrayReply):
		return Reply{}, nil
	case n >= 0 && kind == bulkReply:
		return r.readBulk(n)
	case n >= 0 && kind == arrayReply:
		return r.readArray(n, depth+1)
	}
	return Reply{}, noReply(line)
}

// readLine lends a line that is not empty, without its end.
func (r *replyReader) readLine() ([]byte, error) {
	raw, err := r.src.ReadSlice('\n')
	line, ended := bytes.CutSuffix(raw, []byte("\r\n"))
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, &limits.Error{What: "bytes of a line of a reply", Most: limits.ReplyLine}
	case err != nil:
		return nil, err
	case !ended || len(line) == 0:
		return nil, noReply(raw)
	}
	return line, nil
}

func noReply(line []byte) error {
	return fmt.Errorf("it sent %.40q, which is no reply in the Redis protocol", line)
}

var statusOK = []byte("OK")

// keep copies a line, but for the one that answers most commands of a restore.
func keep(text []byte) []byte {
	if bytes.Equal(text, statusOK) {
		return statusOK
	}
	return bytes.Clone(text)
}

func (r *replyReader) spend(count, size int64) error {
	if count > r.room/size {
		return &limits.Error{What: "bytes of a reply", Most: limits.Element}
	}
	r.room -= count * size
	return nil
}

func (r *replyReader) readBulk(size int64) (Reply, error) {
	const firstStep, growth = 1 << 20, 4
	err := r.spend(size, 1)
	text := []byte{}
	for err == nil && int64(len(text)) < size {
		step := int(min(size, int64(max(growth*len(text), firstStep)))) - len(text)
		if text, err = memcap.Grow(text, step); err == nil {
			text = text[:len(text)+step]
			_, err = io.ReadFull(r.src, text[len(text)-step:])
		}
	}
	if err != nil {
		return Reply{}, err
	}
	end, err := r.src.Peek(2)
	if err == nil && string(end) != "\r\n" {
		err = fmt.Errorf("a string of its reply is longer than the %d bytes that it announced", size)
	}
	_, _ = r.src.Discard(len(end)) // they are in the buffer
	return Reply{kind: bulkReply, text: text}, err
}

func (r *replyReader) readArray(count int64, depth int) (Reply, error) {
	const firstStep = 16
	if depth > limits.ReplyDepth {
		return Reply{}, &limits.Error{What: "levels of a reply", Most: limits.ReplyDepth}
	}
	err := r.spend(count, memcap.Bytes[Reply](1))
	items := make([]Reply, 0, min(count, firstStep))
	for ; count > 0 && err == nil; count-- {
		var item Reply
		if item, err = r.read(depth); err == nil {
			items, err = memcap.Grow(items, 1)
		}
		if err == nil {
			items = append(items, item)
		}
	}
	return Reply{kind: arrayReply, items: items}, err
}
