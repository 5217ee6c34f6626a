package tocommands

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/dev/fence"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func TestNumbersAreFramedAsStrconvSpellsThem(t *testing.T) {
	var numbers []int64
	for power := int64(1); power < exactLimit; power *= 10 {
		for n := range min(10_000, exactLimit/power+1) {
			numbers = append(numbers, min(n*power, exactLimit-1), min((n+1)*power, exactLimit)-1)
		}
	}
	for length := range 53 {
		numbers = append(numbers, 1<<length, 2<<length-1)
	}
	out := make([]byte, partRoom)
	for _, n := range numbers {
		count, size := frameShortParts(out, nil, []rdbfile.Part{{Value: n, IsNumber: true}}, 0)
		if count != 1 || !bytes.Equal(out[:size], resp.AppendArgument(nil, strconv.FormatInt(n, 10))) {
			t.Fatalf("%d became %q", n, out[:size])
		}
	}
}

func TestPartsAreFramedAsThePortableCodeDoesAndWithinTheirBuffers(t *testing.T) {
	random, input, output := rand.New(rand.NewPCG(1, 2)), fence.New(t), fence.New(t)
	oddScores := []float64{math.Copysign(0, -1), 0.5, -1, exactLimit, 1 << 63, -1 << 63, math.Inf(1), math.NaN()}
	framed := 0
	for range 100_000 {
		data, swap := make([]byte, random.IntN(1<<random.IntN(12))), random.IntN(2)
		for i := range data {
			data[i] = byte(i)
		}
		parts := make([]rdbfile.Part, random.IntN(12))
		for i := range parts {
			number, size := int64(random.Uint64()>>random.IntN(64)), random.IntN(min(len(data), shortPart+1)+1)
			switch {
			case i&swap == 1 && random.IntN(8) == 0:
				parts[i].Value = int64(math.Float64bits(oddScores[random.IntN(len(oddScores))]))
			case i&swap == 1:
				parts[i].Value = int64(math.Float64bits(float64(number)))
			case random.IntN(3) == 0:
				parts[i] = rdbfile.Part{Value: number, IsNumber: true}
			default:
				parts[i] = rdbfile.Part{Value: int64(random.IntN(len(data) - size + 1)), Size: uint32(size)}
			}
		}
		want, lower := make([]byte, random.IntN(5*partRoom)), random.IntN(2) == 0
		got := output.Copy(want, lower)
		wantCount, wantSize := framePortably(want, data, parts, swap)
		count, size := frameShortParts(got, input.Copy(data, lower), parts, swap)
		if framed += count; count != wantCount || !bytes.Equal(got[:size], want[:wantSize]) {
			t.Fatalf("of %v, %d became %q; want %d as %q", parts, count, got[:size], wantCount, want[:wantSize])
		}
	}
	if framed < 50_000 {
		t.Errorf("only %d parts were framed", framed)
	}
}
