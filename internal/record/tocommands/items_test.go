package tocommands

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// collections returns a dump whose items are mostly short, and lie on both sides of each bound of frameShortParts.
func collections(t *testing.T, random *rand.Rand, target server.Server) []byte {
	numbers := []int64{0, 9, 99_999_999, 1e8, 999_999_999, 1e9, 1<<53 - 1, 1 << 53, 1<<53 + 1, 1e17, -1, math.MinInt64}
	scores := []float64{math.Copysign(0, -1), 0.5, 1e300, math.Inf(-1), 1 << 63}
	var rarity int
	text := func(i int) []byte {
		switch odd := random.IntN(rarity) == 0; {
		case odd && random.IntN(30) == 0:
			return []byte(strconv.Itoa(i) + strings.Repeat("long", random.IntN(batchSize/3)))
		case odd && i < len(numbers):
			return strconv.AppendInt(nil, numbers[i], 10)
		case odd:
			return []byte(strconv.Itoa(i) + strings.Repeat(".", random.IntN(2*shortPart)+1))
		}
		return []byte(strconv.Itoa(1001+2*i) + []string{"", "0000", "00000000", "s"}[rarity%4])
	}
	var dump bytes.Buffer
	w := rdbfile.NewWriter(&dump, rdbfile.WriterOptions{Server: target, NoCompression: random.IntN(2) == 0})
	for key := range 64 {
		rarity = 1 + random.IntN(1<<random.IntN(9))
		of := []rdbfile.Type{rdbfile.TypeList, rdbfile.TypeSet, rdbfile.TypeZSet, rdbfile.TypeHash}[key%4]
		fixture.Must(t, w.WriteRecord(&rdbfile.Record{Key: []byte(strconv.Itoa(key)), Type: of}))
		for i := range 1 + random.IntN(1<<random.IntN(12)) {
			element := rdbfile.Element{Name: text(i), Value: text(random.IntN(20)), Score: float64(random.IntN(1 << 30))}
			if random.IntN(rarity) == 0 {
				element.Score = []float64{scores[random.IntN(len(scores))], float64(numbers[random.IntN(len(numbers))])}[i%2]
			}
			fixture.Must(t, w.WriteElement(&element))
		}
	}
	fixture.Must(t, w.Close())
	return dump.Bytes()
}

// commandsOf also returns how many parts came in batches. It sends some keys by RESTORE.
func commandsOf(t *testing.T, dump []byte, target server.Server, inBatches bool) (commands []byte, parts int) {
	var out bytes.Buffer
	w, reader := NewWriter(&out, target), rdbfile.NewReader(bytes.NewReader(dump), rdbfile.Options{})
	fixture.Must(t, record.Records(reader, func(rec *rdbfile.Record) error {
		if fixture.Must(t, w.WriteRecord(rec)); rec.Kind == rdbfile.KindKey && len(rec.Key) == 1 {
			w.beginRestore(rec)
		}
		for {
			if inBatches {
				batch := reader.NextBatch()
				parts += len(batch.Parts)
				fixture.Must(t, w.WriteItems(batch))
			}
			element, err := reader.NextElement()
			if err == io.EOF {
				return nil
			}
			fixture.Must(t, err)
			fixture.Must(t, w.WriteElement(element))
		}
	}))
	fixture.Must(t, w.Close())
	return out.Bytes(), parts
}

func TestBatchesGiveTheCommandsOfElements(t *testing.T) {
	for seed := range uint64(fixture.Rounds(20)) {
		target, err := server.Parse([]string{"redis-6.2", "redis-7.4"}[seed%2])
		fixture.Must(t, err)
		dump := collections(t, rand.New(rand.NewPCG(seed, 0)), target)
		want, _ := commandsOf(t, dump, target, false)
		if got, parts := commandsOf(t, dump, target, true); parts < 1000 || !bytes.Equal(got, want) {
			t.Fatalf("seed %d: with %d parts in batches there are %d bytes of commands, unlike the %d of elements", seed, parts, len(got), len(want))
		}
	}
}
