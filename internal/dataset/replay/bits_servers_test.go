//go:build servers

package replay

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
)

// The values are long enough to be worked on in blocks, and the sketches pass through every size on their way to dense.
func TestServersAgreeOnLongSketchesAndBitmaps(t *testing.T) {
	for seed := range uint64(fixture.Rounds(1)) {
		random := rand.New(rand.NewPCG(seed, 0))
		pick := func(prefix string, n int) string { return fmt.Sprint(prefix, random.IntN(1+random.IntN(n))) }
		var commands [][]string
		for i := range 30_000 {
			commands = append(commands, []string{"PFADD", pick("sketch", 30), fmt.Sprint(random.Uint64())})
			if i%20 != 0 {
				continue
			}
			operator := []string{"AND", "OR", "XOR", "DIFF", "ANDOR"}[random.IntN(5)]
			commands = append(commands,
				[]string{"PFMERGE", fmt.Sprint("union", i/40), pick("sketch", 60), pick("sketch", 60)},
				[]string{"PFCOUNT", pick("sketch", 30)},
				[]string{"BITFIELD", pick("bits", 12), "INCRBY", fmt.Sprint("i", 1+random.IntN(64)), fmt.Sprint(random.IntN(30_000)), fmt.Sprint(random.Int64())},
				[]string{"BITOP", operator, pick("result", 4), pick("bits", 14), []string{pick("bits", 14), pick("result", 4)}[random.IntN(2)]},
				[]string{"SETBIT", pick("result", 4), fmt.Sprint(random.IntN(32_000)), "1"},
				[]string{"COPY", pick("result", 4), fmt.Sprint("kept", i)})
		}
		path := filepath.Join(t.TempDir(), "appendonly.aof")
		fixture.Must(t, os.WriteFile(path, encode(commands), 0o600))
		judge(t, servertest.Redis88, seed, path, Options{}, 0)
	}
}
