package rdbfile_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// listItems spells out the items of a dump's collections, the sizes of its records and how it ends.
func listItems(src io.Reader, inBatches bool) (list string, batched int) {
	var text strings.Builder
	reader := rdbfile.NewReader(src, rdbfile.Options{})
	for {
		record, err := reader.Next()
		if err != nil {
			return fmt.Sprint(text.String(), err), batched
		}
		add := func(name, value []byte, score float64) {
			switch record.Type {
			case rdbfile.TypeList:
				fmt.Fprintf(&text, "%q ", value)
			case rdbfile.TypeSet:
				fmt.Fprintf(&text, "%q ", name)
			case rdbfile.TypeZSet:
				fmt.Fprintf(&text, "%q=%v ", name, score)
			case rdbfile.TypeHash:
				fmt.Fprintf(&text, "%q=%q ", name, value)
			default:
			}
		}
		for {
			if inBatches {
				for _, item := range reader.NextItems() {
					add(item.Name, item.Value, item.Score)
					batched++
				}
			}
			element, err := reader.NextElement()
			if err == io.EOF {
				break
			} else if err != nil { // a record with a fault has no size
				return fmt.Sprint(text.String(), err), batched
			}
			if add(element.Name, element.Value, element.Score); element.HasDeadline {
				fmt.Fprintf(&text, "@%d ", element.Deadline)
			}
		}
		fmt.Fprintln(&text, record.Len, record.Size, record.PlainSize, record.Quirks)
	}
}

func expectSameItems(t *testing.T, dump []byte) (batched int) {
	want, _ := listItems(bytes.NewReader(dump), false)
	for _, src := range []io.Reader{iotest.OneByteReader(bytes.NewReader(dump)), bytes.NewReader(dump)} {
		var got string
		if got, batched = listItems(src, true); got != want {
			t.Fatalf("in batches %.2000s\none by one %.2000s", got, want)
		}
	}
	return batched
}

func TestItemsAreTheElements(t *testing.T) {
	batched := 0
	for _, file := range append(fixture.All(t), fixture.Releases(t)...) {
		if file.IsRDB() {
			dump, err := os.ReadFile(file.Path)
			fixture.Must(t, err)
			batched += expectSameItems(t, dump)
		}
	}
	if batched < 300 {
		t.Errorf("only %d items came in batches", batched)
	}
}

func TestABatchHasFewAndShortParts(t *testing.T) {
	var dump bytes.Buffer
	w := rdbfile.NewWriter(&dump, rdbfile.WriterOptions{Server: server.Server{Family: server.Redis, Major: 6, Minor: 2}})
	fixture.Must(t, w.WriteRecord(&rdbfile.Record{Key: []byte("k"), Type: rdbfile.TypeList}))
	for i := range 3001 {
		fixture.Must(t, w.WriteElement(&rdbfile.Element{Value: bytes.Repeat([]byte("7"), 1+i/3000*20_000)}))
	}
	fixture.Must(t, w.Close())
	reader, batched := rdbfile.NewReader(&dump, rdbfile.Options{}), 0
	fixture.Must(t, record.Records(reader, func(*rdbfile.Record) error {
		for err := error(nil); err == nil; _, err = reader.NextElement() {
			parts := reader.NextBatch().Parts
			if batched += len(parts); len(parts) > 512 || slices.ContainsFunc(parts, func(part rdbfile.Part) bool { return part.Size > 16<<10 }) {
				t.Fatalf("a batch of %d parts ends with one of %d bytes", len(parts), parts[len(parts)-1].Size)
			}
		}
		return nil
	}))
	if batched < 2900 {
		t.Errorf("only %d parts came in batches", batched)
	}
}

func FuzzItems(f *testing.F) {
	const one, notANumber = "\x00\x00\x00\x00\x00\x00\xf0\x3f", "\x00\x00\x00\x00\x00\x00\xf8\x7f"
	for _, records := range []string{
		"\x02\x01k\x06\x00\xc0\x80\xc1\x00\x80\xc2\x00\x00\x00\x80\x40\x01m\xc3\x02\x01\x00z",
		"\x04\x01k\x03\x01a\xc0\x01\x01b\x80\x00\x00\x00\x01v\x01c\x00",
		"\x05\x01k\x03\x01a" + one + "\x01b" + notANumber + "\x01c" + one,
		"\x11\x01k" + fixture.Listpack("\x81a", "\x01", "\x81b", "\x83bad", "\x81c", "\x02"),
		"\x12\x01k\x03\x02" + fixture.Listpack("\x81a", "\x01") + "\x01\x04bare\x02" + fixture.Listpack("\x81b"),
		"\x02\x01k\x09\x01a\x01b",
		"\x04\x01k\x04\x01f\x01v",
	} {
		f.Add(records)
	}
	f.Fuzz(func(t *testing.T, records string) { expectSameItems(t, fixture.Dump("REDIS0012", "7.4.7", records)) })
}
