//go:build unix

package atomicfile

import (
	"os"

	"golang.org/x/sys/unix"
)

// tryLock returns a file that holds a lock on path until it is closed, or nil.
func tryLock(path string) *os.File {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	if unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) != nil {
		_ = file.Close()
		return nil
	}
	return file
}
