package aoffile_test

import (
	"bytes"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/fixture"
)

func TestALongCommandIsHeldAboutOnce(t *testing.T) {
	const size = 35 << 20
	for _, count := range []int{1, 16, 30_000} {
		value := strings.Repeat("x", size/count)
		data := fixture.RESP(append([]string{"RPUSH", "k"}, slices.Repeat([]string{value}, count)...)...)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		entry, err := aoffile.NewReader(bytes.NewReader(data), aoffile.Options{}).Next()
		runtime.ReadMemStats(&after)
		if err != nil || len(entry.Args) != count+2 || string(entry.Args[count+1]) != value {
			t.Fatalf("%d values: %v", count, err)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size*3/2 {
			t.Errorf("%d values: %d bytes allocated for %d", count, allocated, size)
		}
	}
}
