//go:build unix

package fence

import (
	"testing"

	"golang.org/x/sys/unix"
)

// New returns a Pen that lasts as long as the test.
func New(t *testing.T) Pen {
	t.Helper()
	all, err := unix.Mmap(-1, 0, 3*penSize, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(all) })
	pen := all[penSize : 2*penSize]
	if err := unix.Mprotect(pen, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return pen
}
