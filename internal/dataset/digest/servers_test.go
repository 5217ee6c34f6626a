//go:build servers

package digest

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func TestServersGiveTheSameDigest(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			paths := []string{fixture.Path(s.String() + "/expired.rdb")}
			for seed := range uint64(fixture.Rounds(1)) {
				in := servertest.Start(t, s, servertest.Options{})
				workload.On(in, workload.Options{Seed: seed, With: workload.VectorSets, Without: workload.Flushes}).Run(1500)
				// This set is small again but not packed, until it is loaded.
				in.Do("ZADD", "zero", "1", string(make([]byte, 65)), "-0", "m")
				in.Do("ZPOPMAX", "zero")
				paths = append(paths, in.Save())
				in.Stop()
			}
			for _, path := range paths {
				data, err := os.ReadFile(path)
				fixture.Must(t, err)
				got, err := Of(rdbfile.NewReader(bytes.NewReader(data), rdbfile.Options{}), Options{Server: s, Now: time.Now()})
				loaded := servertest.Load(t, s, path, servertest.Options{})
				for name := range loaded.State().Keys { // reading reclaims the fields that have expired
					loaded.Try("HRANDFIELD", name.Name)
				}
				if want := loaded.Digest(); err != nil || got.String() != want {
					t.Errorf("%s: got %s, %v; want %s", path, got, err, want)
				}
				loaded.Close()
			}
		})
	}
}
