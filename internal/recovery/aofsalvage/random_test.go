package aofsalvage

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/logharm"
)

// randomLog returns a log in which every command but MULTI and EXEC is unlike the others.
func randomLog(random *rand.Rand, commands int, storesCommands bool) (log []byte) {
	value := func() string {
		switch random.IntN(8) {
		case 0:
			return string(logharm.Noise(random, random.IntN(300)))
		case 1:
			return strconv.Itoa(random.IntN(1000))
		case 2:
			if storesCommands {
				pad := strings.Repeat("p", random.IntN(2)*random.IntN(30))
				return pad + strings.Repeat(string(aof("SET ghost 1", "FLUSHALL")), 1+random.IntN(4)) + pad
			}
		}
		return strings.Repeat(string(rune('a'+random.IntN(26))), 1+random.IntN(120))
	}
	for i, left := 0, 0; i < commands || left > 0; i++ {
		if left == 0 && random.IntN(20) == 0 {
			log, left = append(log, aof("MULTI")...), 2+random.IntN(5)
		}
		switch key := fmt.Sprint(":", i); random.IntN(4) {
		case 0:
			log = append(log, encode("HSET", "user"+key, "name", value(), "mail", value())...)
		case 1:
			log = append(log, encode("INCR", "count"+key)...)
		default:
			log = append(log, encode("SET", "key"+key, value())...)
		}
		if left--; left == 0 {
			log = append(log, aof("EXEC")...)
		}
		left = max(left, 0)
	}
	return log
}

func TestRandomDamage(t *testing.T) {
	for _, c := range []struct {
		name           string
		harms          int
		storesCommands bool
	}{{"one hole", 1, false}, {"one hole, commands in values", 1, true}, {"four holes", 4, false}} {
		t.Run(c.name, func(t *testing.T) {
			judged := 0
			for seed := range fixture.Rounds(400 / c.harms) {
				random := rand.New(rand.NewPCG(uint64(seed), 1))
				log := randomLog(random, 200*c.harms, c.storesCommands)
				damaged := logharm.Inflict(random, log, c.harms)
				if !damaged.Visible() {
					continue
				}
				judged++
				kept, _ := salvaged(t, damaged.Bytes)
				if _, err := damaged.Judge(kept); err != nil {
					t.Errorf("seed %d: %v: %v", seed, damaged.Harms, err)
				}
			}
			if judged < fixture.Rounds(100/c.harms) {
				t.Errorf("only %d cases were judged", judged)
			}
		})
	}
}

// Pieces in any order reach states of the scan that random bytes never do.
func TestRandomPieces(t *testing.T) {
	pieces := [][]byte{
		aof("MULTI"), aof("EXEC"), aof("DISCARD"), aof("SELECT 0"), aof("SELECT 1"), aof("SET a 1"), aof("SET b 2"), aof("FLUSHALL"), aof("#TS:1"),
		zeros(20), crlf, []byte("x"), []byte("x\r\n"), []byte("$27\r\n"), []byte("$25\r\n"), []byte("*2\r\n$3\r\nDEL\r\n"), []byte("*1\n$4\nEXEC\r\n"),
	}
	for seed := range fixture.Rounds(2000) {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		var data []byte
		for range random.IntN(16) {
			data = append(data, pieces[random.IntN(len(pieces))]...)
		}
		tryAnyInput(t, data)
	}
}

func FuzzScan(f *testing.F) {
	a := aof("#TS:1700000000", "SELECT 1", "MULTI", "SET a 1", "SELECT 2", "EXEC", "FLUSHALL", "SET b 2")
	f.Add(a)
	f.Add(join(a[:50], zeros(20), a))
	f.Add(join(a[30:], encode("SET", "k", string(a))[5:], a[:70]))
	f.Add(bytes.ReplaceAll(a, crlf, crlf[1:]))
	f.Fuzz(tryAnyInput)
}

// tryAnyInput demands that what is kept is sound, is counted right, and stays as it is.
func tryAnyInput(t *testing.T, data []byte) {
	kept, result := salvaged(t, data)
	reader := aoffile.NewReader(window.FromBytes(kept, 1), aoffile.Options{})
	var commands int64
	for {
		e, err := reader.Next()
		if err == io.EOF {
			break
		} else if err != nil {
			t.Fatalf("of %q, %q is kept: %v", data, kept, err)
		}
		if e.IsCommand() {
			commands++
		}
	}
	if inserted := commands - result.Kept; inserted < 0 || inserted > int64(len(result.Losses))+result.Unlisted {
		t.Fatalf("%d commands are kept, and %d are said to be", commands, result.Kept)
	}
	if again, _ := salvaged(t, kept); !bytes.Equal(again, kept) {
		t.Fatalf("a second salvage makes %q of %q", again, kept)
	}
	if len(data) > 0 {
		beyond, err := Look(t.Context(), window.FromBytes(data, 0), false)
		if err != nil || beyond.End != int64(len(data)) {
			t.Fatalf("%+v, %v", beyond, err)
		}
	}
	for _, conversion := range []Conversion{DroppedReturns, AddedReturns} {
		if got := restored(t, data, conversion); !bytes.Equal(bytes.ReplaceAll(got, crlf[:1], nil), bytes.ReplaceAll(data, crlf[:1], nil)) {
			t.Fatalf("more than returns have changed: %q", got)
		}
	}
}
