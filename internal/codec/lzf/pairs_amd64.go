//go:build !purego

package lzf

// Whether a literal comes between two matches cannot be predicted. These take a literal, or none, and
// a match at each step without a branch on it, which Go will not compile. Their callers go on where they stop.

// measurePairs is measure. It stops before a match that is invalid, and before a run in the last three bytes.
//
//go:noescape
func measurePairs(src []byte, in, end int, out uint64) (newIn int, newOut uint64)

// expandPairs is expand. It copies before it checks, so in must lie before the last longestRun bytes of src, and out before
// the spare bytes of dst. It stops before a match that is invalid, or that overlaps itself less than a stride back.
//
//go:noescape
func expandPairs(dst, src []byte, in, out int) (newIn, newOut int)
