// Package score prints and reads floating-point numbers as servers do.
// Nothing here allocates, given room in the destination and a number in range.
package score

import (
	"bytes"
	"math"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/text/decimal"
)

// A Dialect is how one server prints and parses scores.
type Dialect struct {
	grisu         bool
	decimalOnly   bool // no hexadecimal in a score
	decimalBounds bool // none in a bound, and no blanks before one
	unsignedZero  bool
}

// For returns the dialect of s.
func For(s server.Server) Dialect {
	features := server.Lookup(s).Features
	return Dialect{
		grisu:         features.Has(server.ShortScores),
		decimalOnly:   features.Has(server.DecimalScores),
		decimalBounds: features.Has(server.DecimalBounds),
		unsignedZero:  features.Has(server.IntegerScores),
	}
}

// The default bounds of a packed sorted set (zset-max-listpack-entries and -value).
const (
	PackedMembers    = 128
	PackedMemberSize = 64
)

// Packed returns what a score becomes in a packed sorted set. Since Redis 7.0
// whole scores are stored there as integers, which turns -0 into 0.
func (d Dialect) Packed(score float64) float64 {
	if score == 0 && d.unsignedZero {
		return 0
	}
	return score
}

// AppendDigest appends the text that DEBUG DIGEST hashes for a score.
func (d Dialect) AppendDigest(dst []byte, score float64) []byte {
	if word := spelledOut(score); word != "" {
		return append(dst, word...)
	}
	if d.grisu {
		return appendGrisu(dst, score)
	}
	return strconv.AppendFloat(dst, score, 'g', 17, 64)
}

// Append appends a short text that every server reads back as the same score.
func Append(dst []byte, score float64) []byte {
	if word := spelledOut(score); word != "" {
		return append(dst, word...)
	}
	if whole, ok := asInteger(score); ok {
		return decimal.Append(dst, whole)
	}
	if size := math.Abs(score); size >= leastFraction && size < 1e17 {
		return appendFraction(dst, score)
	}
	return strconv.AppendFloat(dst, score, 'e', -1, 64)
}

// AppendArray appends what a client sees of an array element stored as a float
// (tag 2), whose two lowest bits the server drops.
func AppendArray(dst []byte, value float64) []byte {
	value = math.Float64frombits(math.Float64bits(value) &^ 3)
	start := len(dst)
	if whole, ok := asInteger(value); ok && whole != 0 {
		dst = decimal.Append(dst, whole)
	} else {
		dst = Dialect{grisu: true}.AppendDigest(dst, value)
	}
	if !bytes.ContainsAny(dst[start:], ".en") {
		dst = append(dst, ".0"...)
	}
	return dst
}

// asInteger converts the whole numbers that servers print as integers.
func asInteger(value float64) (int64, bool) {
	if !(math.Abs(value) <= 1<<62) {
		return 0, false
	}
	whole := int64(value)
	return whole, float64(whole) == value
}

// spelledOut returns the text of a zero, an infinity or a NaN, and else "".
func spelledOut(value float64) string {
	switch {
	case value == 0 && math.Signbit(value):
		return "-0"
	case value == 0:
		return "0"
	case math.IsInf(value, 1):
		return "inf"
	case math.IsInf(value, -1):
		return "-inf"
	case math.IsNaN(value):
		return "nan"
	}
	return ""
}
