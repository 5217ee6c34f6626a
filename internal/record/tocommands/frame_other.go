//go:build !amd64 || purego

package tocommands

import "github.com/rdbkit/rdbkit/rdbfile"

func frameShortParts(out, data []byte, parts []rdbfile.Part, swap int) (count, size int) {
	return framePortably(out, data, parts, swap)
}
