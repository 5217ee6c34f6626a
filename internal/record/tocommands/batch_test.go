package tocommands

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/byteio/memcap"
)

// An exchanger spoils each block that it is done with.
type exchanger struct {
	bytes.Buffer
	spare []byte
}

func (e *exchanger) Exchange(block []byte) ([]byte, error) {
	e.Write(block)
	clear(block[:cap(block)])
	e.spare, block = block, e.spare
	return block[:0], nil
}

func TestCommandsOfEveryShapeAreFramed(t *testing.T) {
	var written, want bytes.Buffer
	var exchanged exchanger
	batches := []*batch{new(newBatch(&written)), new(newBatch(&exchanged))}
	for size := range 1100 {
		count := 1 + size%13*(size%17)
		fmt.Fprintf(&want, "*%d\r\n", count)
		for _, b := range batches {
			b.expect([]int{0, count, 3, 12, 130}[size%5])
		}
		for i := range count {
			arg := strings.Repeat(string(rune('a'+i%26)), size)
			if size%99 == 1 && i%7 == 1 {
				arg = strings.Repeat("L", batchSize+i-8)
			}
			fmt.Fprintf(&want, "$%d\r\n%s\r\n", len(arg), arg)
			for _, b := range batches {
				b.arg([]byte(arg + strings.Repeat("?", i%2*40))[:len(arg)])
			}
		}
		for _, b := range batches {
			b.send()
		}
	}
	for i, got := range []*bytes.Buffer{&written, &exchanged.Buffer} {
		if batches[i].flush(); !bytes.Equal(got.Bytes(), want.Bytes()) {
			t.Errorf("batch %d wrote %d bytes, which are not the %d expected", i, got.Len(), want.Len())
		}
	}
	if exchanged.spare == nil && memcap.Ample() {
		t.Error("no block was exchanged")
	}
}

func TestScoresAreFramed(t *testing.T) {
	for _, text := range strings.Fields(`0 -0 7 -7 999999999 1000000000 -99999999 -999999999 9007199254740992 0.5 0.1234567 0.12345678
		-0.000012345678901234568 1e+100 -1.2345678901234568e-300 inf -inf`) {
		var got bytes.Buffer
		value, err := strconv.ParseFloat(text, 64)
		b := newBatch(&got)
		b.score(value).words("m").send()
		if b.flush(); err != nil || got.String() != fmt.Sprintf("*2\r\n$%d\r\n%s\r\n$1\r\nm\r\n", len(text), text) {
			t.Errorf("%s became %q, %v", text, got.String(), err)
		}
	}
}
