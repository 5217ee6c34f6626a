package convert

import (
	"io"
	"syscall"

	"golang.org/x/sys/unix"
)

// widenPipe lets a pipe take whole blocks, where by default its two ends take
// turns every 64 KiB. What is no pipe, or may not grow, stays as it is.
func widenPipe(dst io.Writer) {
	file, isFile := dst.(syscall.Conn)
	if !isFile {
		return
	}
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, 2*blockSize) })
	}
}
