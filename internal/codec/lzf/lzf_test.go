package lzf

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fence"
)

func TestKnownStreams(t *testing.T) {
	for _, c := range []struct {
		name, stream, want string
	}{
		{"literal", "\x02abc", "abc"},
		{"overlapping match", "\x01ab\x60\x01", "abababa"},
		{"long match", "\x00x\xe0\x5a\x00", strings.Repeat("x", 100)},
		{"cut literal", "\x05abc", ""},
		{"cut match", "\x00x\xe0\x5a", ""},
		{"match before the start", "\x00x\x20\x01", ""},
		{"the same before more runs", "\x00x\x20\x01\x02abc", ""},
	} {
		sizes := 0
		for size := range 120 {
			got, ok := Decompress(nil, []byte(c.stream), size)
			if ok {
				sizes++
			}
			if ok && string(got) != c.want || ok != Valid([]byte(c.stream), uint64(size)) {
				t.Errorf("%s, size %d: got %q, %v", c.name, size, got, ok)
			}
		}
		if sizes != min(len(c.want), 1) {
			t.Errorf("%s: accepted at %d sizes", c.name, sizes)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var reused Compressor
	for range 300 {
		plain := make([]byte, 1+random.IntN(1<<random.IntN(16)))
		alphabet := 1 + random.IntN(1<<random.IntN(9))
		for i := range plain {
			plain[i] = byte(random.IntN(alphabet))
		}
		packed := reused.Compress(nil, plain)
		if got, ok := Decompress(nil, packed, len(plain)); !ok || !bytes.Equal(got, plain) {
			t.Fatalf("%d bytes from %d letters did not come back", len(plain), alphabet)
		}
		if !bytes.Equal(packed, new(Compressor).Compress(nil, plain)) {
			t.Fatal("the output depends on earlier inputs")
		}
		if alphabet == 1 && len(packed) > len(plain)/50+10 {
			t.Fatalf("%d equal bytes took %d", len(plain), len(packed))
		}
	}
}

// byteByByte is the format's definition. It returns nil for an invalid stream.
func byteByByte(src []byte) (out []byte) {
	for len(src) > 0 {
		control, count := int(src[0]), int(src[0])>>5
		if src = src[1:]; count == 0 && len(src) > control {
			out, src = append(out, src[:control+1]...), src[control+1:]
			continue
		}
		if count == 7 && len(src) > 0 {
			count, src = count+int(src[0]), src[1:]
		}
		if count == 0 || len(src) == 0 || control&31<<8+int(src[0]) >= len(out) {
			return nil
		}
		for range count + 2 {
			out = append(out, out[len(out)-control&31<<8-int(src[0])-1])
		}
		src = src[1:]
	}
	return out
}

func expectByteByByte(t *testing.T, src []byte) {
	t.Helper()
	want := byteByByte(src)
	if got, ok := Decompress(nil, src, len(want)); ok != (want != nil) || ok != Valid(src, uint64(len(want))) || ok && !bytes.Equal(got, want) {
		t.Fatalf("%q gave %q, %v; want %q", src, got, ok, want)
	}
}

func TestHarmedStreamsStayWithinTheirBuffers(t *testing.T) {
	random, input, output := rand.New(rand.NewPCG(3, 4)), fence.New(t), fence.New(t)
	for range 30_000 {
		stream, size := appendLiterals(nil, []byte("start")), 5
		for range random.IntN(30) {
			count := shortestMatch + random.IntN(longestMatch-shortestMatch+1)>>random.IntN(8)
			if random.IntN(3) > 0 {
				stream = appendMatch(stream, count, random.IntN(min(size, farthestMatch))>>random.IntN(6))
			} else {
				stream = appendLiterals(stream, fmt.Appendf(nil, "%*x", longestMatch, random.Uint64())[longestMatch-count:])
			}
			size += count
		}
		switch at := random.IntN(len(stream)); random.IntN(4) {
		case 0:
			stream = stream[:at]
		case 1:
			stream[at] = byte(random.Uint32())
		case 2:
			size = random.IntN(size)
		}
		want, src := byteByByte(stream), input.Copy(stream, random.IntN(2) == 0)
		expectByteByByte(t, src)
		got, ok := Decompress(output.Copy(make([]byte, size+spare), random.IntN(2) == 0), src, size)
		if ok != (want != nil && size == len(want)) || ok && !bytes.Equal(got, want) {
			t.Fatalf("%q gave %q, %v for a size of %d", src, got, ok, size)
		}
		if taken, before := ValidStart(src, 0); want != nil && (taken < 0 || taken > 0 && taken == len(src) || !ValidEnd(src[taken:], before, uint64(len(want)))) {
			t.Fatalf("%q is not valid in two pieces", src)
		}
	}
}

func TestEveryMatchAtEveryShortDistance(t *testing.T) {
	literals := appendLiterals(nil, []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMN"))
	for distance := range 42 {
		for count := shortestMatch; count <= longestMatch; count++ {
			stream := appendMatch(bytes.Clone(literals), count, distance)
			expectByteByByte(t, stream)
			expectByteByByte(t, append(stream, literals...))
		}
	}
}

func FuzzLZF(f *testing.F) {
	f.Add([]byte("\x01ab\x60\x01"), uint16(7))
	f.Add([]byte("\x00x\xe0\x5a\x00"), uint16(100))
	f.Fuzz(func(t *testing.T, data []byte, size uint16) {
		if _, ok := Decompress(nil, data, int(size)); ok != Valid(data, uint64(size)) {
			t.Fatal("Decompress and Valid disagree")
		}
		expectByteByByte(t, data)
		got, ok := Decompress(nil, new(Compressor).Compress(nil, data), len(data))
		if len(data) > 0 && (!ok || !bytes.Equal(got, data)) {
			t.Fatal("round trip failed")
		}
	})
}
