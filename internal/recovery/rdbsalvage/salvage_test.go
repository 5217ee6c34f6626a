package rdbsalvage

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/rdbkit/rdbkit/internal/byteio/crc64"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/recovery/sweep"
	"github.com/rdbkit/rdbkit/rdbfile"
)

const trailerSize = 9

func text(s string) []byte { return append(rdb.AppendLength(nil, uint64(len(s))), s...) }

func stringKey(name, value string) []byte { return slices.Concat([]byte{0}, text(name), text(value)) }

func timed(record []byte, deadline uint64) []byte {
	return append(binary.LittleEndian.AppendUint64([]byte{rdb.DeadlineMillis}, deadline), record...)
}

func setKey(name string, members ...string) []byte {
	record := rdb.AppendLength(append([]byte{rdb.Set}, text(name)...), uint64(len(members)))
	for _, member := range members {
		record = append(record, text(member)...)
	}
	return record
}

// sealed joins the pieces of a dump and adds its trailer.
func sealed(pieces ...[]byte) []byte {
	dump := append(slices.Concat(pieces...), rdb.End)
	return binary.LittleEndian.AppendUint64(dump, crc64.Update(0, dump))
}

// database returns keys named prefix0, prefix1..., every third with a deadline.
func database(db byte, prefix string, keys int) []byte {
	records := rdb.AppendLength(rdb.AppendLength([]byte{rdb.SelectDB, db, rdb.ResizeDB}, uint64(keys)), uint64(keys+2)/3)
	random := rand.New(rand.NewPCG(uint64(db), 1))
	for n, i := range random.Perm(keys) {
		record := stringKey(fmt.Sprint(prefix, i), string(noise(random, 10+random.IntN(70))))
		if n%3 == 0 {
			record = timed(record, 4e12+random.Uint64N(1e9))
		}
		records = append(records, record...)
	}
	return records
}

var opening = slices.Concat([]byte("REDIS0012\xfa"), text("redis-ver"), text("7.4.7"))

// withKey returns R with one more record before its 500th key.
func withKey(t *testing.T, record []byte) (dump []byte, at int) {
	r := fixture.R(t)
	at = keysOf(t, r)[500].start
	dump = slices.Concat(r[:at], record, r[at:len(r)-trailerSize])
	return sealed(bytes.Replace(dump, []byte("\xfb\x43\xe8"), []byte("\xfb\x43\xe9"), 1)), at
}

func overwritten(dump []byte, at int, with []byte) []byte {
	dump = slices.Clone(dump)
	copy(dump[at:], with)
	return dump
}

func names(keys []Key) (list []string) {
	for _, k := range keys {
		list = append(list, string(k.Name))
	}
	return list
}

// check salvages a dump after one hole, and wants every promise kept.
func check(t *testing.T, dump []byte, h hole, mostLost int) (*Result, []byte) {
	t.Helper()
	result, out := salvaged(t, withHoles(dump, []hole{h}), Options{})
	if result == nil {
		t.Fatalf("%v: nothing is saved", h)
	}
	o := compare(t, dump, out, result, []hole{h})
	if breach := o.breach(result, 1); breach != "" || len(o.lost) > mostLost || len(o.unseen) > 0 {
		t.Fatalf("%v: %s; lost %q, kept with damage %q", h, breach, o.lost, o.unseen)
	}
	return result, out
}

func zeros(start, end int) hole { return hole{"zeros", start, end, make([]byte, end-start)} }

func TestSoundDumpsAreKeptAsTheyAre(t *testing.T) {
	files := fixture.All(t)
	if os.Getenv("RDBKIT_CORPUS") != "" {
		files = append(files, fixture.Corpus(t)...)
	}
	for _, file := range files {
		if !file.IsRDB() || file.Server.Family == "" {
			continue
		}
		dump, err := os.ReadFile(file.Path)
		if err != nil {
			t.Fatal(err)
		}
		result, _ := salvaged(t, dump, Options{})
		if result == nil || len(result.Holes)+len(result.Lost)+len(result.Doubtful) > 0 || result.Kept != int64(len(keysOf(t, dump))) {
			t.Errorf("%s: %+v", file.Name, result)
		}
	}
}

func TestCutKeepsEachWholeKey(t *testing.T) {
	for name, step := range map[string]int{"redis-7.2/r.rdb": 97, "redis-6.2/types.rdb": 3, "redis-8.8/types.rdb": 3, "valkey-9.1/types.rdb": 3, "redis-7.4/lru.rdb": 1} {
		dump := fixture.Read(t, name)
		keys := keysOf(t, dump)
		for size := len(dump) - 1; size >= 0; size -= step {
			whole := len(slices.DeleteFunc(slices.Clone(keys), func(k stored) bool { return k.end > size }))
			result, _ := salvaged(t, dump[:size], Options{})
			if result == nil && whole > 0 || result != nil && (result.Kept != int64(whole+len(result.Partial)) || !says(result, "unproven")) {
				t.Fatalf("%s cut to %d has %d whole keys: %+v", name, size, whole, result)
			}
		}
	}
}

func TestCutChecksum(t *testing.T) {
	dump := fixture.R(t)
	if result, out := salvaged(t, dump[:len(dump)-4], Options{}); !bytes.Equal(out, dump) || !says(result, "unproven") {
		t.Errorf("got %+v", result)
	}
}

func TestLostStart(t *testing.T) {
	result, out := check(t, fixture.R(t), zeros(0, 4096), 0)
	if !bytes.HasPrefix(out, []byte("REDIS0006")) || !says(result, "version is assumed") || !says(result, "database 0 is assumed") {
		t.Errorf("%.9s, %q", out, result.Notes)
	}
	for name, header := range map[string]string{"redis-6.2": "REDIS0009", "redis-7.4": "REDIS0012", "redis-8.8": "REDIS0014", "valkey-9.1": "VALKEY080"} {
		if _, out := check(t, fixture.Read(t, name+"/types.rdb"), zeros(0, 30), 0); !bytes.HasPrefix(out, []byte(header)) {
			t.Errorf("%s is given %.9s", name, out)
		}
	}
}

func TestFunctionsAndModuleDataStay(t *testing.T) {
	function := functionRecord(librarySource)
	module := []byte("\xf7\x81\x45\xe2\x52\x38\xdf\x91\x2c\x00\x02\x02\x05\x02hi\x00")
	dump := sealed(opening, function, database(0, "key:", 200), module)
	for _, h := range []hole{zeros(0, 12), zeros(2000, 3000), zeros(len(dump)-500, len(dump)-trailerSize-len(module))} {
		if _, out := check(t, dump, h, 2); !bytes.Contains(out, function) || !bytes.Contains(out, module) {
			t.Errorf("%v loses the function or the module's data", h)
		}
	}
}

func TestUnexplainedChecksum(t *testing.T) {
	dump := fixture.R(t)
	for _, name := range []string{"k100", "k500", "k900"} {
		dump = bytes.Replace(dump, []byte(name), []byte("q"+name[1:]), 1)
	}
	if result, _ := salvaged(t, dump, Options{}); result.Kept != 1000 || !says(result, "cannot be told from the rest") {
		t.Errorf("got %+v", result)
	}
}

func TestDamageInsideABigCollection(t *testing.T) {
	var members []string
	for i := range 5000 {
		members = append(members, fmt.Sprint("member-", i))
	}
	set := setKey("big", members...)
	dump, at := withKey(t, set)
	random := rand.New(rand.NewPCG(1, 1))
	for start := at + len(set)/2; start < at+len(set)/2+12; start++ {
		for _, h := range []hole{
			zeros(start, start+512), {"noise", start, start + 512, noise(random, 512)}, {"deletion", start, start + 5000, nil},
			{"ones", start, start + 512, bytes.Repeat([]byte{0xff}, 512)}, {"letters", start, start + 512, bytes.Repeat([]byte{'x'}, 512)},
		} {
			if result, _ := check(t, dump, h, 0); len(result.Lost)+len(result.Partial) != 1 || result.Missing != 0 ||
				result.Partial[0].Lost > 64 && h.kind != "deletion" || result.Partial[0].Kept < 2490 {
				t.Fatalf("%v: %+v", h, result)
			}
		}
	}
}

func TestDuplicates(t *testing.T) {
	first := keysOf(t, fixture.R(t))[0].name
	for _, record := range [][]byte{
		stringKey(first, "second"), setKey("set", "a", "b", "a"),
		slices.Concat([]byte{rdb.SetListpack}, text("set"), text("\x0d\x00\x00\x00\x02\x00\x81a\x02\x81a\x02\xff")),
	} {
		dump, at := withKey(t, record)
		result, out := salvaged(t, dump, Options{})
		if result.Kept != 1000 || len(result.Lost) != 1 || result.Lost[0].Offset != int64(at) || bytes.Contains(out, record) || len(result.Notes) > 0 {
			t.Errorf("%q: %+v", record, result)
		}
	}
}

func TestDeadlinesStayWithTheirKeys(t *testing.T) {
	dump := sealed(opening, database(0, "key:", 300))
	keys := keysOf(t, dump)
	random := rand.New(rand.NewPCG(2, 2))
	for at := keys[150].start; at < keys[150].start+12; at++ { // in and just behind a deadline
		for _, h := range []hole{zeros(at-200, at), zeros(at, at+200), {"noise", at - 200, at, noise(random, 200)}, {"noise", at, at + 200, noise(random, 200)}} {
			check(t, dump, h, 2)
		}
	}
}

func TestLostSelect(t *testing.T) {
	for _, prefix := range []string{"key:", "other/"} {
		first := slices.Concat(opening, database(0, "key:", 300))
		dump := sealed(first, database(1, prefix, 300), database(7, "last:", 10))
		result, out := check(t, dump, zeros(len(first)-200, len(first)+200), 3)
		if moved := compare(t, dump, out, result, nil).moved; len(moved) > 0 || !says(result, "database 1 is assumed") {
			t.Errorf("%s: moved %q; %q", prefix, moved, result.Notes)
		}
	}
}

func TestTheLossIsABoundWhereADatabaseMayHaveEndedInAHole(t *testing.T) {
	first := slices.Concat(opening, database(0, "key:", 300))
	dump := sealed(first, database(1, "other:", 8))
	for from, exact := range map[int]bool{2000: true, len(first) - 400: false} {
		if result, _ := salvaged(t, overwritten(dump, from, make([]byte, 600)), Options{}); result.Counted != exact {
			t.Errorf("a hole at %d: %d keys are missing, and Counted is %t; %q", from, result.Missing, result.Counted, result.Notes)
		}
	}
}

func TestRepeatedRange(t *testing.T) {
	dump := sealed(opening, database(0, "key:", 600))
	for _, h := range []hole{{"rewind", 20_000, 20_000, dump[16_000:20_000]}, {"copy", 20_000, 20_000, dump[4_000:8_000]}} {
		if _, out := check(t, dump, h, 3); keysOf(t, out)[590].db != 0 {
			t.Errorf("%v is taken for another database", h)
		}
	}
}

func TestDumpInsideAValue(t *testing.T) {
	inner := sealed(opening, database(0, "k100", 100))
	dump, at := withKey(t, stringKey("k5000", string(inner)))
	for _, h := range []hole{zeros(at-50, at+5), zeros(at-50, at+1000), {"deletion", at + 2000, at + 2500, nil}, {"cut", at + 3000, len(dump), nil}, zeros(0, at+500)} {
		check(t, dump, h, 3)
	}
}

func TestFieldsAreNotKeys(t *testing.T) {
	hash := slices.Concat([]byte{rdb.HashTTL}, text("sessions"), binary.LittleEndian.AppendUint64(nil, 4e12), []byte("\x41\x2d\x01\x01f\x01v"))
	for i := range 300 {
		hash = append(hash, stringKey(fmt.Sprint("id-", i), "value")...)
	}
	records := database(0, "key:", 300)
	at := keysOf(t, sealed(opening, records))[150].start
	dump := slices.Concat(opening, records)
	dump = sealed(slices.Insert(bytes.Replace(dump, []byte("\xfb\x41\x2c"), []byte("\xfb\x41\x2d"), 1), at, hash...))
	for _, h := range []hole{zeros(at-30, at+100), zeros(at+1000, at+1100), zeros(0, at+100), {"cut", at + 2000, len(dump), nil}} {
		check(t, dump, h, 3)
	}
}

func TestSmallDamageThatParses(t *testing.T) {
	dump := sealed(opening, database(0, "key:", 600))
	keys := keysOf(t, dump)
	k := keys[301]
	result, _ := check(t, dump, hole{"name", k.start + 3, k.start + 6, []byte{0x9c, 0x01, 0xe7}}, 2)
	if !slices.ContainsFunc(result.Lost, func(lost Key) bool { return lost.Offset == int64(k.start) }) {
		t.Errorf("lost %q", names(result.Lost))
	}
	check(t, dump, hole{"deadline", keys[300].start + 5, keys[300].start + 9, []byte{1, 2, 3, 4}}, 2)
	lengthAt := k.start + 2 + len(k.name)
	check(t, dump, hole{"length", lengthAt, lengthAt + 2, rdb.AppendLength(nil, uint64(keys[400].start-lengthAt-2))}, 2)
}

func TestPreamble(t *testing.T) {
	dump, commands := fixture.R(t), fixture.A()
	damaged := slices.Concat(overwritten(dump, 5000, make([]byte, 500)), commands)
	result, out := salvaged(t, damaged, Options{Preamble: true})
	if !result.EndKnown || result.End != int64(len(dump)) || result.Kept < 970 || !bytes.HasSuffix(out, commands) {
		t.Errorf("hole: %+v", result)
	}
	damaged = slices.Concat(dump[:len(dump)-100], make([]byte, 100), commands)
	if result, _ := salvaged(t, damaged, Options{Preamble: true}); result.EndKnown || result.End > int64(len(dump)-100) || result.Kept < 993 {
		t.Errorf("lost trailer: %+v", result)
	}
}

func TestTruncate(t *testing.T) {
	dump := fixture.R(t)
	at := keysOf(t, dump)[400].start
	result, out := salvaged(t, overwritten(dump, at+8, make([]byte, 100)), Options{Truncate: true})
	if result.Kept != 400 || result.Missing != 600 || !bytes.Equal(out, sealed(bytes.Replace(dump[:at], []byte("\xfb\x43\xe8"), []byte("\xfb\x41\x90"), 1))) {
		t.Errorf("got %+v", result)
	}
}

func TestSeededDamage(t *testing.T) {
	for _, dump := range [][]byte{fixture.R(t), sealed(opening, database(0, "cache:", 800))} {
		for seed := range uint64(100) {
			if tr := runTrial(t, dump, randomHoles(dump, seed)); tr.breach != "" && !tr.hidden {
				t.Errorf("seed %d, %v: %s", seed, tr.holes, tr.breach)
			}
		}
	}
}

// countingReader counts the bytes that are read, and fails past a limit.
type countingReader struct {
	data  []byte
	read  atomic.Int64
	limit int
}

func (r *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	if r.read.Add(int64(len(p))) > int64(r.limit) {
		return 0, io.ErrClosedPipe
	}
	return bytes.NewReader(r.data).ReadAt(p, offset)
}

func TestNothingComesOfNoise(t *testing.T) {
	const size = 6 << 20
	for name, data := range map[string][]byte{
		"empty": nil, "zeros": make([]byte, size), "noise": noise(rand.New(rand.NewPCG(3, 3)), size),
		"ones": bytes.Repeat([]byte{0xff}, size/8), "text": bytes.Repeat([]byte("a line\tof text\r\n"), size/128),
		"long claims": bytes.Repeat([]byte("\x02\x03set\x80\x00\x10\x00\x00"), size/20),
	} {
		src := &countingReader{data: data, limit: 64 * size}
		if result, err := Salvage(t.Context(), sweep.New(src, int64(len(data))), Options{}); !errors.Is(err, ErrNothing) {
			t.Errorf("%s: %v after %d bytes read, %+v", name, err, src.read.Load(), result)
		}
	}
}

func TestKeysLargerThanTheBuffers(t *testing.T) {
	dump, at := withKey(t, stringKey("k1000", strings.Repeat("large", 1<<20)))
	check(t, dump, zeros(at-100, at-30), 1)
	check(t, dump, zeros(at-10, at+30), 2)
}

func TestFailuresAreNotDamage(t *testing.T) {
	dump := overwritten(fixture.R(t), 5000, make([]byte, 500))
	for limit := 0; ; limit += len(dump) / 2 {
		result, err := Salvage(t.Context(), sweep.New(&countingReader{data: dump, limit: limit}, int64(len(dump))), Options{})
		if err == nil && result.Kept > 970 {
			break
		}
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Fatalf("a read fails after %d bytes: %v", limit, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Salvage(ctx, sweep.New(bytes.NewReader(dump), int64(len(dump))), Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	unknownType, _ := withKey(t, append([]byte{40}, stringKey("new", "value")[1:]...))
	for _, newer := range [][]byte{overwritten(dump, 7, []byte("50")), unknownType} {
		if _, err := Salvage(t.Context(), sweep.New(bytes.NewReader(newer), int64(len(newer))), Options{}); !errors.Is(err, damage.Unsupported) {
			t.Errorf("newer format: %v", err)
		}
	}
}

func TestLookPast(t *testing.T) {
	dump := fixture.R(t)
	keys, junk := keysOf(t, dump), noise(rand.New(rand.NewPCG(4, 4)), 3<<20)
	for name, c := range map[string]struct {
		rest []byte
		want Beyond
	}{
		"nothing": {nil, Beyond{From: -1}},
		"zeros":   {make([]byte, 3<<20), Beyond{Zeros: true, From: -1}},
		"noise":   {junk, Beyond{From: -1}},
		"records": {slices.Concat(junk, dump[keys[600].start:]), Beyond{From: int64(len(junk)), Keys: 400}},
		"twice":   {slices.Concat(dump[keys[0].start:keys[100].start], make([]byte, 999), dump[keys[900].start:]), Beyond{Keys: 200}},
		"last":    {slices.Concat(make([]byte, 7), dump[keys[999].start:]), Beyond{From: 7, Keys: 1}},
	} {
		c.want.Bytes = int64(len(c.rest))
		got, err := LookPast(window.New(iotest.HalfReader(bytes.NewReader(c.rest)), window.UnknownSize), rdbfile.Header{Version: 11}, nil)
		if err != nil || got != c.want {
			t.Errorf("%s: got %#v, %v; want %#v", name, got, err, c.want)
		}
	}
}

func TestLookPastTellsNumbersFromKeys(t *testing.T) {
	var numbered []byte
	for i := range 100 {
		numbered = append(numbered, rdb.String, rdb.Int16, byte(i), 1, rdb.Int8, 7)
	}
	for name, c := range map[string]struct {
		rest []byte
		keys int64
	}{
		"a list":               {numberList("queue", 6)[20:], 0},
		"names that are such":  {sealed(numbered), 100},
		"and a cut among them": {numbered[:len(numbered)-2], 99},
	} {
		if got, err := LookPast(window.FromBytes(c.rest, 0), rdbfile.Header{Version: 11}, nil); err != nil || got.Keys != c.keys {
			t.Errorf("%s: got %#v, %v", name, got, err)
		}
	}
}

// FuzzSalvage wants a sound dump or a refusal from any bytes, alone or spliced into a dump.
func FuzzSalvage(f *testing.F) {
	dump := fixture.Read(f, "redis-8.8/types.rdb")
	f.Add(dump[:900], uint16(0), uint16(len(dump)), false)
	f.Add(make([]byte, 50), uint16(400), uint16(50), true)
	f.Add(fixture.Read(f, "valkey-9.1/types.rdb")[9:], uint16(0), uint16(len(dump)), false)
	f.Fuzz(func(t *testing.T, with []byte, at, size uint16, preamble bool) {
		start := int(at) % len(dump)
		damaged := slices.Concat(dump[:start], with, dump[min(start+int(size), len(dump)):])
		result, err := Salvage(t.Context(), sweep.New(bytes.NewReader(damaged), int64(len(damaged))), Options{Preamble: preamble})
		if errors.Is(err, ErrNothing) || errors.Is(err, damage.Unsupported) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		out, err := result.Edits.Apply(damaged)
		if err != nil || int64(len(keysOf(t, out))) != result.Kept {
			t.Fatalf("%v; %+v", err, result)
		}
		if _, err := LookPast(window.FromBytes(damaged, 0), rdbfile.Header{}, nil); err != nil {
			t.Fatal(err)
		}
	})
}
