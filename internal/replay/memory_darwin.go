package replay

import "golang.org/x/sys/unix"

func platformMemoryBounds() []int64 {
	size, _ := unix.SysctlUint64("hw.memsize")
	return []int64{int64(size)}
}
