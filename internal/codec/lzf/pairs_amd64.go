//go:build !purego

package lzf

// Whether a literal comes between two matches cannot be predicted. These take a literal, or none, and
// a match at each step without a branch on it, which Go will not compile. They leave any odd run to their callers.

// measurePairs is measure. It stops before a match that is invalid, and before a run in the last three bytes.
//
//go:noescape
func measurePairs(src []byte, end int, out uint64) (in int, newOut uint64)

// expandPairs is expand from a run that is within its bounds. It stops before a match that is invalid or overlaps itself.
//
//go:noescape
func expandPairs(dst, src []byte, in, out int) (newIn, newOut int)
