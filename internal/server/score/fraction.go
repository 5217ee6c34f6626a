package score

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/rdbkit/rdbkit/internal/text/decimal"
)

// leastFraction is the smallest size that appendFraction takes. It needs 21 decimal places.
const leastFraction = 1e-5

var powersOfFive = func() (powers [22]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 5 * powers[i-1]
	}
	return powers
}()

// appendFraction gives strconv's shortest format 'f' for a number that is not whole.
func appendFraction(dst []byte, value float64) []byte {
	if value < 0 {
		dst, value = append(dst, '-'), -value
	}
	digits, places := shortestDigits(value)
	whole := uint64(int64(value))
	dst = append(decimal.AppendUint(dst, whole), '.')

	// The last sixteen places make two words, and any more lead them.
	const low, word = 16, decimal.WordLimit
	fraction, leading := (digits-whole*tenTo(places))*tenTo(max(low-places, 0)), max(places-low, 0)
	dst = binary.LittleEndian.AppendUint64(dst, decimal.Word(fraction/(word*word))>>(-8*leading&63))[:len(dst)+leading]
	dst = binary.LittleEndian.AppendUint64(dst, decimal.Word(fraction/word%word))
	if last := fraction % word; last != 0 {
		spelled := decimal.Word(last)
		return binary.LittleEndian.AppendUint64(dst, spelled)[:len(dst)+8-bits.LeadingZeros64(spelled^decimal.Zeros)/8]
	}
	return bytes.TrimRight(dst, "0")
}

// tenTo overflows above 19, but a number with so many places has no whole part to multiply by it.
func tenTo(power int) uint64 { return powersOfFive[power] << (power & 63) }

// shortestDigits returns value × 10^places, rounded so that it reads back and ends in the most zeros.
// At so many places neighbouring floats lie 1 to 10 apart, so at most one multiple of ten reads back.
// Every step is exact.
func shortestDigits(value float64) (digits uint64, places int) {
	raw := math.Float64bits(value)
	significand, binaryPlaces := raw&(1<<52-1)|1<<52, 1075-int(raw>>52)
	places = binaryPlaces*1233>>12 + 1 // 1233/4096 stands for log10(2)

	// These count in parts of the last digit, so small that half the way to a neighbour is a whole number of them.
	shift := uint(binaryPlaces-places+1) & 63
	unit, halfway := uint64(1)<<shift, powersOfFive[places]
	high, low := bits.Mul64(2*significand, halfway)
	digits, rest := high<<(-shift&63)|low>>shift, low&(unit-1)

	last := digits % 10
	aboveTen := last*unit + rest
	rounded := digits + (rest+unit/2-1+digits&1)>>shift // a tie goes to the even digit
	if aboveTen < halfway {
		rounded = digits - last
	}
	if 10*unit-aboveTen < halfway {
		rounded = digits - last + 10
	}
	return rounded, places
}
