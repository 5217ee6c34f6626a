package aofsalvage

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/logharm"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
)

// datedLog returns so many bytes of writes to keys that begin with era. With a start, every 20th or so has a timestamp.
func datedLog(random *rand.Rand, era string, start, size int) (log []byte) {
	for i := 0; len(log) < size; i++ {
		if start > 0 && (i == 0 || random.IntN(20) == 0) {
			start++
			log = fmt.Appendf(log, "#TS:%d\r\n", start)
		}
		if era == "old" && random.IntN(30) == 0 {
			log = append(log, aof("FLUSHALL", "SELECT 5")...)
		}
		log = append(log, encode("SET", fmt.Sprintf("key:%s%d", era, i), fmt.Sprintf("%x", logharm.Noise(random, 4+random.IntN(40))))...)
	}
	return log
}

func withBlock(log, older []byte, from, to int) []byte {
	return join(log[:from], older[from:to], log[min(to, len(log)):])
}

var oldWrite = regexp.MustCompile(`key:old\d+\r\n`)

// unnamed counts the writes of the older log that are kept, and lie in no doubtful range.
func unnamed(damaged []byte, result *Result) (n int) {
	for _, match := range oldWrite.FindAllIndex(damaged, -1) {
		at := int64(match[0])
		if len(overlap(result.Doubtful, at, at+1)) == 0 && !slices.ContainsFunc(result.Losses, func(l Loss) bool { return l.Offset <= at && at < l.End }) {
			n++
		}
	}
	return n
}

func isLikely(r Range) bool { return !r.Unlikely }

func flushes(t *testing.T, log []byte) (found bool) {
	fixture.Must(t, ReadRemains(t.Context(), bytes.NewReader(log), 0, int64(len(log)), 0, func(r *Remnant) { found = found || r.AllKeys }))
	return found
}

func TestStaleBlocksAtRandom(t *testing.T) {
	const small, large = 128 << 10, 8 << 20 // logs, in which a block takes up to an eighth
	for _, c := range []struct {
		name             string
		size, time, grid int
		kept             int // the percentage of trials in which an old write may be kept
	}{
		{"pages, with timestamps", small, 1e6, pageSize, 15},
		{"anywhere, with timestamps", small, 1e6, 1, 90},
		{"pages", small, 0, pageSize, 15},
		{"sectors", small, 0, damage.SectorSize, 20},
		{"anywhere", small, 0, 1, 100},
		{"large, with timestamps", large, 1e6, damage.SectorSize, 50},
		{"large", large, 0, damage.SectorSize, 50},
	} {
		t.Run(c.name, func(t *testing.T) {
			random, size := rand.New(rand.NewPCG(1, 2)), c.size
			log, older := datedLog(random, "new", 2*c.time, size), datedLog(random, "old", c.time, size)
			trials, kept, hidden, flushed, costly := fixture.Rounds(max(3, 30*small/size)), 0, 0, 0, 0
			for range trials {
				if size == small {
					log, older = datedLog(random, "new", 2*c.time, size), datedLog(random, "old", c.time, size)
				}
				damaged, blocks, intact := slices.Clone(log), 1+random.IntN(4), bytes.Count(log, []byte("key:new"))
				for i := range blocks {
					from := (pageSize + i*size/blocks + random.IntN(size/blocks/2)) / c.grid * c.grid
					length := max(damage.SectorSize, size/8>>random.IntN(6)-random.IntN(size/256))
					to := min(size, from+(length+c.grid-1)/c.grid*c.grid)
					copy(damaged[from:to], older[from:])
					intact -= bytes.Count(log[from:to], []byte("key:new"))
				}
				got, result := salvaged(t, damaged)
				if oldWrite.Match(got) {
					kept++
				}
				if unnamed(damaged, result) > 0 {
					hidden++
				}
				if flushes(t, got) {
					flushed++
				}
				if intact-bytes.Count(got, []byte("key:new")) > 5*blocks {
					costly++
				}
			}
			t.Logf("of %d trials, %d keep an old write, %d without naming it, %d a flush, and %d lose true ones", trials, kept, hidden, flushed, costly)
			if 100*kept > c.kept*trials || hidden > 0 || 25*flushed > trials || 100*costly > trials {
				t.Fail()
			}
		})
	}
}

func TestALongStaleBlockWithOneSeamIsNamed(t *testing.T) {
	const size, from = 6 << 20, 3<<20 + damage.SectorSize
	random := rand.New(rand.NewPCG(9, 9))
	log, older := datedLog(random, "new", 0, size), datedLog(random, "old", 0, 1<<20)
	// The block begins or ends with a command, so that only its other end breaks the framing.
	command := func(log []byte, at int) int { return at + bytes.Index(log[at:], []byte("*3\r\n")) }
	before := command(log, from-1_000_000)
	for name, damaged := range map[string][]byte{
		"at its start": join(log[:from], older[1001:command(older, 1_000_000)], log[command(log, from):]),
		"at its end":   join(log[:before], older[:from-before], log[from:]),
	} {
		got, result := salvaged(t, damaged)
		if unnamed(damaged, result) > 0 || flushes(t, got) || len(result.Doubtful) != 2 {
			t.Fatalf("%s: %v are doubtful", name, result.Doubtful)
		}
		if r := result.Doubtful; damaged[r[0].Offset] != '*' || damaged[r[1].End] != '*' || r[1].End-r[0].Offset > 2<<20+999 {
			t.Errorf("%s: %v are not the whole commands next to the seam", name, r)
		}
	}
}

func TestFlippedBytesAreNoSeams(t *testing.T) {
	log := bytes.Repeat(encode("SET", "key", strings.Repeat("v", 90)), 200)
	size := len(log) / 200
	for at := range len("*3\r\n$3\r\n") {
		damaged := slices.Clone(log)
		for _, page := range []int{pageSize, 3 * pageSize} {
			damaged[page/size*size+at] ^= 0x40
		}
		if _, result := salvaged(t, damaged); len(result.Doubtful) > 0 || result.Kept < 196 {
			t.Errorf("byte %d: %+v", at, result)
		}
	}
}

func TestAChangedDigitLeavesTheDatabaseTrusted(t *testing.T) {
	broken := encode("SET", "key", strings.Repeat("v", 367))
	before := join(aof("SELECT 1"), encode("SET", "filler", strings.Repeat("f", 400)))
	after := aof("SET a 1", "SET b 2", "SET c 3")
	for _, change := range [][2]string{{"$367", "$967"}, {"$367", "$317"}, {"$367", "$369"}, {"*3", "*4"}} {
		// The broken command lies across the end of a sector.
		got, result := salvaged(t, join(before, bytes.Replace(broken, []byte(change[0]), []byte(change[1]), 1), after))
		if !bytes.Equal(got, join(before, after)) || !slices.ContainsFunc(result.Doubtful, isLikely) {
			t.Errorf("%s for %s: %q, %+v", change[1], change[0], got[min(len(before), len(got)):], result)
		}
	}
}

func TestStaleBlocks(t *testing.T) {
	const size, page = 64 << 10, pageSize
	random := rand.New(rand.NewPCG(5, 6))
	dated, datedOlder := datedLog(random, "new", 9000, size), datedLog(random, "old", 1000, 2*size)
	plain, plainOlder := datedLog(random, "new", 0, size), datedLog(random, "old", 0, 2*size)
	// Writes of one size keep their framing, whatever block they are in.
	even := func(era string, time int) (log []byte) {
		for i := range 1000 {
			log = append(log, aof(fmt.Sprintf("#TS:%d", time+i/10), fmt.Sprintf("SET key:%s%03d 1", era, i))...)
		}
		return log
	}
	zeroed := func(log []byte, from, to int) []byte { return withBlock(log, zeros(to), from, to) }
	for name, c := range map[string]struct {
		damaged           []byte
		stale             Sign
		doubtful, isSound bool
	}{
		"time runs back":         {damaged: withBlock(dated, datedOlder, 5000, 9000), stale: OlderTime},
		"at the end":             {damaged: withBlock(dated, datedOlder, 14*page, 20*page), stale: OlderTime},
		"between zeros":          {damaged: zeroed(zeroed(withBlock(dated, datedOlder, 5000, 19000), 4000, 6000), 18000, 20000), stale: OlderTime},
		"two pages break":        {damaged: withBlock(plain, plainOlder, page, 4*page), stale: BrokenEnds},
		"on no boundary":         {damaged: withBlock(plain, plainOlder, 5000, 9000), doubtful: true},
		"at the start":           {damaged: withBlock(dated, datedOlder, 0, page), doubtful: true},
		"at the end, with no ts": {damaged: withBlock(plain, plainOlder, 14*page, 20*page), doubtful: true},
		"behind zeros, to the end": {
			damaged: zeroed(withBlock(dated, datedOlder, 14*page, 20*page), 14*page-99, 14*page), doubtful: true,
		},
		"no framing breaks": {damaged: withBlock(even("new", 9000), even("old", 1000), page, 2*page), doubtful: true, isSound: true},
	} {
		got, result := salvaged(t, c.damaged)
		if result.Damaged == c.isSound || result.Tail || slices.ContainsFunc(result.Doubtful, isLikely) != c.doubtful || oldWrite.Match(got) != c.doubtful ||
			!c.isSound && (result.Losses[0].Stale != c.stale || flushes(t, got) || unnamed(c.damaged, result) > 0) {
			t.Errorf("%s: %+v", name, result)
		}
		if lost := bytes.Count(c.damaged, []byte("key:new")) - bytes.Count(got, []byte("key:new")); lost > 4 || (c.stale != 0 || name == "on no boundary") && result.EndDB != 0 {
			t.Errorf("%s: %d true writes are lost, and the log ends in database %d", name, lost, result.EndDB)
		}
	}
}

func TestSeamsAreFoundInAnyValues(t *testing.T) {
	const size, from, to = 64 << 10, 4 * pageSize, 7 * pageSize
	random := rand.New(rand.NewPCG(3, 4))
	for name, value := range map[string]func(n int) []byte{
		"binary":   func(n int) []byte { return logharm.Noise(random, 20*n) },
		"padded":   func(n int) []byte { return join([]byte("v"), zeros(20*n)) },
		"commands": func(n int) []byte { return join([]byte("v"), bytes.Repeat(aof("SET stored 1"), n), []byte("v")) },
	} {
		logOf := func(era string) (log []byte) {
			for i := 0; len(log) < size; i++ {
				log = append(log, encode("SET", fmt.Sprint("key:", era, i), string(value(1+random.IntN(20))))...)
			}
			return log
		}
		for seed := range fixture.Rounds(10) {
			damaged := withBlock(logOf("new"), logOf("old"), from, to)
			if _, result := salvaged(t, damaged); unnamed(damaged, result) > 0 {
				t.Errorf("%s %d: %+v", name, seed, result)
			}
		}
	}
}

func TestTwoSeamsMayBeOfTwoBlocks(t *testing.T) {
	const size, page = 64 << 10, pageSize
	random := rand.New(rand.NewPCG(5, 6))
	log, older := datedLog(random, "new", 0, size), datedLog(random, "old", 0, size)
	// One block begins in zeros and the other ends with the file, so the seams enclose what is true.
	damaged := withBlock(withBlock(withBlock(log, zeros(size), page, 2*page), older, 2*page, 4*page), older, 12*page, size)
	if got, result := salvaged(t, damaged); !oldWrite.Match(got) || unnamed(damaged, result) > 0 {
		t.Errorf("%+v", result)
	}
}

func TestTrueCommandsAreNotTakenForStale(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	dated, plain := datedLog(random, "new", 9000, 64<<10), datedLog(random, "new", 0, 64<<10)
	setBack := join(dated, datedLog(random, "new", 5000, 64<<10))
	cutOut := func(log []byte, at ...int) []byte {
		for _, offset := range at {
			log = join(log[:offset], log[offset+333:])
		}
		return log
	}
	once := func(harm []byte, size int) []byte { return withBlock(plain, harm, pageSize, pageSize+size) }
	twice := func(harm []byte, size int) []byte {
		return withBlock(once(harm, size), harm, 4*pageSize, 4*pageSize+size)
	}
	noise, long := logharm.Noise(random, len(plain)), encode("SET", "long", strings.Repeat("v", 4*pageSize))
	for name, c := range map[string]struct {
		damaged  []byte
		unlikely bool // some commands are named all the same
	}{
		"zeros, and a long value":       {join(once(zeros(len(plain)), pageSize), long), false},
		"noise, and a long text":        {join(once(noise, damage.SectorSize), long), false},
		"two pages of zeros":            {twice(zeros(len(plain)), pageSize), true},
		"two sectors of noise":          {twice(noise, damage.SectorSize), true},
		"two pages of text":             {twice(bytes.Repeat([]byte("x"), len(plain)), pageSize), true},
		"a deletion, then a flush":      {join(cutOut(plain, 30_000), aof("FLUSHALL")), true},
		"time runs on between seams":    {cutOut(dated, 4300, 16_600), true},
		"a clock that is set back":      {setBack, true},
		"that, and a seam before":       {cutOut(setBack, 30_000), true},
		"that, and a seam behind":       {cutOut(setBack, 100_000), true},
		"a clock that slips, and zeros": {join(dated, aof("#TS:9500", "SET a 1", "#TS:9499", "SET b 1", "#TS:9500"), zeros(99), plain), true},
	} {
		_, result := salvaged(t, c.damaged)
		if slices.ContainsFunc(result.Doubtful, isLikely) || (len(result.Doubtful) > 0) != c.unlikely || result.Dropped > 2 ||
			slices.ContainsFunc(result.Losses, func(l Loss) bool { return l.Stale != 0 || l.Reasons&DoubtfulFlush != 0 }) {
			t.Errorf("%s: %+v", name, result)
		}
	}
}
