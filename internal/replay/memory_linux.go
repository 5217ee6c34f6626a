package replay

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// platformMemoryBounds returns what ulimit -v and -d leave. Both count address
// space, of which the runtime has reserved much already and takes more in large steps.
func platformMemoryBounds() (bounds []int64) {
	const step = 64 << 20
	status, _ := os.ReadFile("/proc/self/status")
	for resource, label := range map[int]string{unix.RLIMIT_AS: "VmSize:", unix.RLIMIT_DATA: "VmData:"} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) == nil && int64(limit.Cur) > 0 {
			_, used, _ := strings.Cut(string(status), label)
			bounds = append(bounds, max(int64(limit.Cur)-leadingNumber(used)<<10-step, step/2))
		}
	}
	return bounds
}
