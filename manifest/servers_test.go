//go:build servers

package manifest_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/manifest"
)

func TestServersAcceptTheSameManifests(t *testing.T) {
	listed := append(slices.Sorted(maps.Keys(accepted)), slices.Sorted(maps.Keys(refused))...)
	for i, s := range servertest.All[1:] { // Redis 6.2 has no manifest
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			for _, text := range listed {
				agree(t, s, text)
			}
			random := rand.New(rand.NewPCG(1, uint64(i)))
			for range fixture.Rounds(25) {
				text := []byte("file \"b\" seq 1 type b\n# c\nfile 'i' seq 2 type i\nfile j seq 3 type i\n")
				const pool = " \t\r\n\v\x00#\"'\\/01-bihx"
				text[random.IntN(len(text))] = pool[random.IntN(len(pool))]
				agree(t, s, string(text))
			}
		})
	}
}

// agree fails unless s loads the files that Parse lists, in that order, or refuses with the words that Parse quotes.
func agree(t *testing.T, s server.Server, text string) {
	t.Helper()
	data := t.TempDir()
	folder := filepath.Join(data, "appendonlydir")
	fixture.Must(t, os.Mkdir(folder, 0o700))
	fixture.Must(t, os.WriteFile(filepath.Join(folder, fixture.ManifestName), []byte(text), 0o600))
	m, err := manifest.Parse(strings.NewReader(text), "m")
	if err != nil && s.Family == server.Valkey && strings.Contains(err.Error(), "only Valkey 9 allows") {
		return
	}
	if err == nil {
		for _, file := range m.LoadOrder() {
			if file.Name == "" {
				return // no file can have that name
			}
			fixture.Must(t, os.WriteFile(filepath.Join(folder, file.Name), fixture.RESP("RPUSH", "order", file.Name), 0o600))
		}
	}
	instance, refusal := servertest.TryStart(t, s, servertest.Options{Dir: data, AOF: true})
	if instance != nil {
		defer instance.Close()
	}
	var ours interface{ ServerLog() []string }
	switch {
	case errors.As(err, &ours) && refusal != nil:
		log := ours.ServerLog()
		if reason := strings.TrimSpace(log[len(log)-1]); !strings.Contains(strings.Join(refusal.Log, "\n"), reason) {
			t.Errorf("%q: we say %q, the server %q", text, reason, refusal.Log)
		}
	case err != nil || refusal != nil:
		t.Errorf("%q: we say %v, the server %v", text, err, refusal)
	default:
		if got := strings.Join(instance.Do("LRANGE", "order", "0", "-1").Strings(), ","); got != loaded(m) {
			t.Errorf("%q: the server loaded %q, we list %q", text, got, loaded(m))
		}
	}
}
