//go:build !amd64 || purego

package lzf

func measurePairs(_ []byte, in, _ int, out uint64) (newIn int, newOut uint64) { return in, out }

func expandPairs(_, _ []byte, in, out int) (newIn, newOut int) { return in, out }
