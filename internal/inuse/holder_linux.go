package inuse

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// findHolder looks in /proc, which names the process, and then asks the kernel,
// which also knows those of other users and other containers.
func findHolder(paths []string) (path, holder string) {
	byTarget := map[string]string{}
	for _, path := range paths {
		if absolute, err := filepath.Abs(path); err == nil {
			if target, err := filepath.EvalSymlinks(absolute); err == nil {
				byTarget[target] = path
			}
		}
	}
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		if pid, err := strconv.Atoi(process.Name()); err == nil && pid != os.Getpid() {
			if path, name := heldBy("/proc/"+process.Name(), byTarget); path != "" {
				return path, fmt.Sprintf("process %d (%s)", pid, name)
			}
		}
	}
	for _, path := range paths {
		if openForWriting(path) {
			return path, "a process that is not visible from here"
		}
	}
	return "", ""
}

// heldBy returns a file that the process writes, or reads if it is a server, which is then loading it.
func heldBy(process string, byTarget map[string]string) (path string, name []byte) {
	descriptors, _ := os.ReadDir(process + "/fd")
	for _, descriptor := range descriptors {
		link := process + "/fd/" + descriptor.Name()
		target, _ := os.Readlink(link)
		if path = byTarget[target]; path == "" || !sameFile(link, path) {
			continue
		}
		name, _ = os.ReadFile(process + "/comm")
		name = bytes.TrimSpace(name)
		// The link's own permissions say how the file was opened.
		if info, err := os.Lstat(link); err == nil && info.Mode()&0o200 != 0 || bytes.HasSuffix(name, []byte("-server")) {
			return path, name
		}
	}
	return "", nil
}

// sameFile tells a file from one of the same path in another container.
func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, secondErr := os.Stat(b)
	return err == nil && secondErr == nil && os.SameFile(first, second)
}

// openForWriting asks for a read lease, which the kernel refuses while a writer has the file.
func openForWriting(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var system unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &system) != nil || !isLocal(uint32(system.Type)) {
		return false
	}
	// A child that is between fork and exec holds its parent's files for a moment.
	const attempts = 5
	for range attempts {
		if _, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK); !errors.Is(err, unix.EAGAIN) {
			_, _ = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // closing does so too
			return false
		}
		time.Sleep(20 * time.Millisecond)
	}
	return true
}

// isLocal excludes network file systems, which refuse leases for reasons of their own.
func isLocal(magic uint32) bool {
	const zfs = 0x2fc12fc1
	switch magic {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, zfs:
		return true
	}
	return false
}
