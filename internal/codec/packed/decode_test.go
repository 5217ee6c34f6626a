package packed

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fence"
)

func framed(header int, body string) []byte {
	data := binary.LittleEndian.AppendUint32(nil, uint32(header+len(body)+1))
	data = append(data, make([]byte, header-6)...)
	return append(data, "\xff\xff"+body+"\xff"...)
}

func texts(c *Container) []string {
	var all []string
	for i := range c.Len() {
		all = append(all, string(c.Text(i, new([]byte))))
	}
	return all
}

var (
	everyListpackEncoding = framed(6, "\x7f\x01"+"\x82ab\x03"+"\xdf\xff\x02"+"\xe0\x01c\x03"+"\xf0\x01\x00\x00\x00d\x06"+
		"\xf1\x00\x80\x03"+"\xf2\x00\x00\x80\x04"+"\xf3\x00\x00\x00\x80\x05"+"\xf4\xff\xff\xff\xff\xff\xff\xff\x7f\x09")
	paddedZipmap = []byte("\xfe" + "\x01a\x01\x02b.." + "\xfe\x01\x00\x00\x00c\x00\x00" + "\xff")
)

func TestDecodeListpackEncodings(t *testing.T) {
	var c Container
	want := []string{"127", "ab", "-1", "c", "d", "-32768", "-8388608", "-2147483648", "9223372036854775807"}
	if fault := c.DecodeListpack(everyListpackEncoding); fault != nil || !slices.Equal(texts(&c), want) {
		t.Fatalf("got %q, %v", texts(&c), fault)
	}
}

// decodeFrom takes none of DecodeListpack's short cuts.
func TestEveryChangedListpackDecodesAsEntryByEntry(t *testing.T) {
	const headerSize = 6
	var fast, careful Container
	for size := headerSize; size < len(everyListpackEncoding); size++ {
		for at := headerSize; at < size; at++ {
			data := framed(headerSize, string(everyListpackEncoding[headerSize:size]))
			for b := range 256 {
				data[at] = byte(b)
				fault, end := fast.DecodeListpack(data), careful.decodeFrom(data, headerSize, false)
				if (fault == nil) != (end == size) || fault == nil && !slices.Equal(fast.entries, careful.entries) {
					t.Fatalf("%q: got %v and %v, want %v up to %d", data, fault, fast.entries, careful.entries, end)
				}
			}
		}
	}
}

func TestShortEntriesStayWithinTheirBuffers(t *testing.T) {
	const headerSize = 6
	input, untouched := fence.New(t), number(-7)
	var careful Container
	for _, entry := range []string{
		"\x7f\x01", "\x80\x01", "\x82ab\x03", "\xbf" + strings.Repeat("a", 63) + "\x40",
		"\xc0\x80\x02", "\xdf\xff\x02", "\xf1\x00\x80\x03", "\xf3\x01\x02\x03\x04\x05",
	} {
		data := framed(headerSize, strings.Repeat(entry, 8))
		careful.decodeFrom(data, headerSize, false)
		for size := range len(data) {
			for room := range 9 {
				entries := slices.Repeat([]Entry{untouched}, room+1)
				count, next := shortListpackEntries(input.Copy(data[:size], false), headerSize, entries[:room])
				whole := min(max(size-headerSize, 0)/len(entry), room)
				if count > whole || count < whole-1 || next != headerSize+count*len(entry) ||
					!slices.Equal(entries[:count], careful.entries[:count]) || entries[room] != untouched {
					t.Fatalf("%q gave %d of %v, up to %d", data[:size], count, entries, next)
				}
			}
		}
	}
}

func TestDecodeZipmapPadding(t *testing.T) {
	var c Container
	if fault := c.DecodeZipmap(paddedZipmap); fault != nil || !slices.Equal(texts(&c), []string{"a", "b", "c", ""}) {
		t.Fatalf("got %q, %v", texts(&c), fault)
	}
}

func FuzzParseInt(f *testing.F) {
	for _, text := range []string{"0", "-0", "01", "+1", "-", "", "12a", strconv.Itoa(math.MinInt64), "9223372036854775808"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Fatalf("got %d, %v", got, ok)
		}
	})
}

// FuzzDecode holds FirstRepeat to a plain search, on whatever any decoder accepts.
func FuzzDecode(f *testing.F) {
	f.Add(everyListpackEncoding)
	f.Add(paddedZipmap)
	f.Add(framed(6, "\x07\x01"+"\x81x\x02"+"\x817\x02"))
	f.Add([]byte("\x02\x01a\x01\x00b\x01a\x01\x00c\xff"))
	f.Add([]byte("\x0f\x00\x00\x00\x0c\x00\x00\x00\x02\x00\x00\xf2\x02\xf2\xff"))
	f.Add([]byte("\x02\x00\x00\x00\x02\x00\x00\x00\xff\xff\x05\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var c Container
		for _, decode := range []func([]byte) *Fault{c.DecodeListpack, c.DecodeZiplist, c.DecodeZipmap, c.DecodeIntset} {
			if fault := decode(data); fault != nil {
				if fault.At > len(data) {
					t.Fatalf("the fault lies outside: %v", fault)
				}
				continue
			}
			all, want := texts(&c), -1
			for i := len(all) - 1; i > 0; i-- {
				if slices.Contains(all[:i], all[i]) {
					want = i
				}
			}
			if got := c.FirstRepeat(1); got != want {
				t.Fatalf("%q: first repeat at %d, want %d", all, got, want)
			}
		}
	})
}
