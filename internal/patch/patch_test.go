package patch

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestRandomEdits(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		original := make([]byte, random.IntN(300))
		for i := range original {
			original[i] = byte(random.Uint32())
		}
		var list List
		var want []byte
		at := 0
		for range random.IntN(8) {
			offset := at + random.IntN(len(original)-at+1)/2
			e := Edit{int64(offset), int64(random.IntN(len(original) - offset + 1)), bytes.Repeat([]byte("+"), random.IntN(3))}
			list.Add(e)
			want, at = slices.Concat(want, original[at:offset], e.Insert), int(e.End())
		}
		want = append(want, original[at:]...)
		if err := iotest.TestReader(list.Reader(iotest.DataErrReader(bytes.NewReader(original))), want); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if size := list.Size(int64(len(original))); size != int64(len(want)) {
			t.Fatalf("seed %d: size %d, want %d", seed, size, len(want))
		}
	}
}

func TestRefusals(t *testing.T) {
	for name, list := range map[string]*List{
		"overlap":            Of(Edit{Offset: 0, Remove: 2}, Edit{Offset: 1, Remove: 1}),
		"removes past end":   Of(Edit{Offset: 2, Remove: 9}),
		"inserts beyond end": Of(Edit{Offset: 9, Insert: []byte("x")}),
	} {
		if _, err := io.ReadAll(list.Reader(strings.NewReader("abcd"))); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestNilChangesNothing(t *testing.T) {
	var list *List
	if got, err := list.Apply([]byte("abc")); string(got) != "abc" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}
