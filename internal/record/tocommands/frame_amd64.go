//go:build !purego

package tocommands

import (
	"github.com/klauspost/cpuid/v2"

	"github.com/rdbkit/rdbkit/rdbfile"
)

var hasVectors = cpuid.CPU.Supports(cpuid.AVX2, cpuid.LZCNT)

// digitCounts has, for each count of leading zero bits, what to add to a number to find the count of its digits in the top byte.
//
//nolint:unused // the assembly reads it
var digitCounts = func() (table [65]uint64) {
	digits, limit := uint64(1), uint64(10)
	for length := range 54 {
		if 1<<length>>1 >= limit {
			digits, limit = digits+1, 10*limit
		}
		table[64-length] = (digits+1)<<56 - limit
	}
	return table
}()

// frameShortParts is framePortably in a third of the instructions, where the processor has them.
//
//go:noescape
func frameShortParts(out, data []byte, parts []rdbfile.Part, swap int) (count, size int)
