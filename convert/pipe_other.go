//go:build !linux

package convert

import "io"

func widenPipe(io.Writer) {}
