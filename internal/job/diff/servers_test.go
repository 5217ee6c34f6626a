//go:build servers

package diff_test

import (
	"os"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/job/diff"
)

func snapshot(t *testing.T, instance *servertest.Instance) string {
	data, err := os.ReadFile(instance.Save())
	fixture.Must(t, err)
	return fixture.Write(t, "dump.rdb", data)
}

func TestServersLogEqualsTheDumpOfItsLoading(t *testing.T) {
	for _, s := range servertest.All {
		for seed := range uint64(fixture.Rounds(2)) {
			source := servertest.Start(t, s, servertest.Options{AOF: true})
			session := workload.On(source, workload.Options{Seed: seed}).Run(400)
			source.Rewrite()
			session.Run(400)
			loaded := servertest.Load(t, s, source.AOFPath(), servertest.Options{})
			if got := report(t, source.AOFPath(), snapshot(t, loaded), diff.Options{}); got != nil {
				t.Errorf("%s, seed %d: %q", s, seed, got)
			}
			source.Close()
			loaded.Close()
		}
	}
}

func TestServersVectorSetsCompareByMember(t *testing.T) {
	instance := servertest.Load(t, servertest.Redis88, fixture.Path("redis-8.8/vectors.rdb"), servertest.Options{})
	for _, member := range []string{"a", "b", "c"} {
		instance.Do("VADD", "mine", "VALUES", "2", "1", "2", member)
	}
	before := snapshot(t, instance)
	instance.Do("DEBUG", "RELOAD") // which reverses the members
	instance.Do("VSETATTR", "mine", "b", "{}")
	if got := report(t, before, snapshot(t, instance), diff.Options{}); !slices.Equal(got, []string{"0/mine changed member b"}) {
		t.Fatalf("got %q", got)
	}
}
