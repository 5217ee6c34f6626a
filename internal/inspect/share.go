package inspect

import (
	"github.com/rdbkit/rdbkit/internal/cursor"
	"github.com/rdbkit/rdbkit/internal/spread"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A share is a spread.Task that surveys runs of keys.
type share struct {
	whole    *inspection
	meter    meter
	keys     *survey
	needs    needs
	left     Tally // keys that the filter rejects
	patterns patternRun
}

func (in *inspection) newShare(model model) spread.Task {
	return &share{whole: in, meter: meter{model: model}, keys: in.keys.newLike()}
}

// Do implements spread.Task.
func (s *share) Do(keys *spread.Keys) error {
	s.meter.src, s.needs, s.left = keys, needs{}, Tally{}
	s.keys.clear()
	s.patterns.clear()
	filter := &s.whole.filter
	return cursor.Records(keys, func(record *rdbfile.Record) error {
		if !filter.Empty() && !filter.Keeps(record) {
			err := keys.Skip()
			s.left.add(Tally{Keys: 1, Bytes: record.Size})
			s.needs.observe(record)
			return err
		}
		key, err := s.meter.measure(record)
		if err == nil {
			s.patterns.add(key.Key, s.keys.add(key))
			s.needs.observe(record)
		}
		return err
	})
}

// Commit implements spread.Task.
func (s *share) Commit() error {
	in := s.whole
	in.keys.merge(s.keys)
	in.needs.merge(&s.needs)
	in.contents.Unselected += s.left.Keys
	in.space.Unselected += s.left.Bytes
	s.patterns.addTo(in.prefixes.settled())
	return nil
}
