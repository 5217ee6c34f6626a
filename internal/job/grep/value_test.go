package grep

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dataset"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func hitsOf(t *testing.T, path string, pattern *Pattern, inBatches bool) (hits []string) {
	data, err := dataset.Open(t.Context(), path, dataset.Options{})
	fixture.Must(t, err)
	defer data.Close()
	s := searcher{pattern: pattern}
	if inBatches {
		s.dump = data.PlainDump()
	}
	fixture.Must(t, record.Records(data, func(rec *rdbfile.Record) error {
		if rec.Kind != rdbfile.KindKey || rec.Type == rdbfile.TypeString || rec.Type > rdbfile.TypeHash {
			return nil
		}
		hit, err := s.search(data, rec)
		if hit.Matches > 0 {
			hits = append(hits, fmt.Sprintf("%q %d %s %q", rec.Key, hit.Matches, hit.In, hit.At))
		}
		return err
	}))
	return hits
}

func TestBatchesHideNoMatch(t *testing.T) {
	for _, expression := range []string{"1", "-", "00", "a", "(?i)A", "^[0-9]+$", "^.$", "2$"} {
		pattern, err := Compile(expression, true, false)
		fixture.Must(t, err)
		found := 0
		for _, file := range append(fixture.All(t), fixture.Releases(t)...) {
			if !file.IsRDB() {
				continue
			}
			got, want := hitsOf(t, file.Path, pattern, true), hitsOf(t, file.Path, pattern, false)
			if found += len(want); !slices.Equal(got, want) {
				t.Errorf("%s in %s: %q in batches, and %q one by one", expression, file.Path, got, want)
			}
		}
		if found == 0 {
			t.Errorf("%s is in no fixture", expression)
		}
	}
}
