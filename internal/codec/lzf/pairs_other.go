//go:build !amd64 || purego

package lzf

func measurePairs(_ []byte, _ int, out uint64) (in int, newOut uint64) { return 0, out }

func expandPairs(_, _ []byte, in, out int) (newIn, newOut int) { return in, out }
