package replay

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// availableMemory returns the bytes that this process can use before it is
// killed or refused, or zero if that is not known.
func availableMemory() int64 {
	bounds := append(linuxMemoryBounds(os.DirFS("/")), platformMemoryBounds()...)
	if bounds = slices.DeleteFunc(bounds, func(bound int64) bool { return bound <= 0 }); len(bounds) == 0 {
		return 0
	}
	return slices.Min(bounds)
}

// linuxMemoryBounds returns the machine's available memory and the limit of each
// cgroup above the process. Where there is none it gives zero.
func linuxMemoryBounds(root fs.FS) []int64 {
	read := func(name string) string {
		content, _ := fs.ReadFile(root, name)
		return string(content)
	}
	_, available, _ := strings.Cut(read("proc/meminfo"), "MemAvailable:")
	bounds := []int64{leadingNumber(available) << 10}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if fields[1] != "" {
			continue
		}
		// A container sees its own group at the top of the mount, whatever the path says.
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			bounds = append(bounds, leadingNumber(read(path.Join(mount, group, file))))
			if group == "/" {
				break
			}
		}
	}
	return bounds
}

func leadingNumber(text string) int64 {
	for word := range strings.FieldsSeq(text) {
		number, _ := strconv.ParseInt(word, 10, 64)
		return number
	}
	return 0
}
