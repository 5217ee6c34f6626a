//go:build servers

package engine

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/server"
)

// No weight exists, so every member ties and SORT stores the order of the set itself.
func TestServersOrderSmallSetsAlike(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	members := strings.Fields("30 4 -7 100 12 0 a b 04")
	var commands [][]string
	for i := range fixture.Rounds(1500) {
		set := func() string { return fmt.Sprint("s", i/25, ":", random.IntN(4)) }
		member := func() string { return members[random.IntN(len(members))] }
		command := [][]string{
			{"SADD", set(), member()}, {"SADD", set(), member(), member(), member()}, {"SADD", set(), member(), member(), member(), member()},
			{"SREM", set(), "a", "b", "04"}, {"SMOVE", set(), set(), member()}, {"COPY", set(), set(), "REPLACE"},
			{"SUNIONSTORE", set(), set(), set()}, {"SINTERSTORE", set(), set(), set()},
			{"SDIFFSTORE", set(), set(), set()}, {"SDIFFSTORE", set(), set(), set(), set(), set()},
		}[random.IntN(10)]
		commands = append(commands, command, []string{"SORT", command[1], "BY", "w*", "ALPHA", "STORE", fmt.Sprint("order", i)})
	}
	for _, count := range []int{3, 400} { // the second is an intset that the engine does not pack
		key := fmt.Sprint("long", count)
		for range count {
			commands = append(commands, []string{"SADD", key, strconv.FormatInt(random.Int64(), 10)})
		}
		commands = append(commands, []string{"SORT", key, "BY", "w*", "ALPHA", "STORE", key})
	}
	for _, s := range servertest.Wide {
		if !server.Has(s, server.SmallListpacks) {
			continue
		}
		if differences := handMadeDifferences(t, s, commands); len(differences) > 0 {
			t.Errorf("%s: %d differences, such as %s", s, len(differences), differences[0])
		}
	}
}

func TestServersReadSortWeightsAlike(t *testing.T) {
	for _, s := range servertest.Wide {
		// A server keeps the C library's error from one SORT to the next, so those that set it come last.
		var commands [][]string
		for i, weight := range []string{"", " 1", "1 ", "\t1", "+1", "0x10", "inf", "nan", "1e-320", "1e400", "1e-400"} {
			key := strconv.Itoa(i)
			commands = append(commands, []string{"RPUSH", key, "3", weight, "-1"}, []string{"SORT", key, "STORE", "sorted" + key})
		}
		if differences := handMadeDifferences(t, s, commands); len(differences) > 0 {
			t.Errorf("%s: %q", s, differences)
		}
	}
}
