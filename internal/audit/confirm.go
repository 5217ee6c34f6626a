package audit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rdbkit/rdbkit/internal/cursor"
	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// An occurrence is a key's name, or that of a member of the key before it.
type occurrence struct {
	isMember bool
	db       int
	isHash   bool
	offset   int64
	name     []byte
}

// Duplicates returns up to most duplicates among the records read so far, in
// the order of the file: each later copy of a key, and each collection with a
// repeated member. It may be called after the reader has failed.
func (c *Cursor) Duplicates(most int) ([]*damage.Error, error) {
	c.suspects = append(c.suspects, c.keys.drain()...)
	slices.Sort(c.suspects)
	c.suspects = slices.Compact(c.suspects)

	// A bounded share at a time, or a file that holds everything twice would be held in memory.
	const share = 1 << 16
	for suspects := range slices.Chunk(c.suspects, max(most, share)) {
		if found, err := c.confirm(suspects, most); err != nil || len(found) > 0 {
			return found, err
		}
	}
	return nil, nil
}

func (c *Cursor) confirm(suspects []uint64, most int) ([]*damage.Error, error) {
	type place struct {
		db  int
		key string
	}
	suspected := func(hash uint64) bool {
		_, found := slices.BinarySearch(suspects, hash)
		return found
	}
	var (
		found    []*damage.Error
		key      occurrence
		ordinal  uint64
		reported bool
		keys     = map[place]int64{}
		members  map[string]bool
	)
	err := c.replay(func(next occurrence) error {
		switch {
		case !next.isMember:
			next.name = append(key.name[:0], next.name...)
			key, ordinal, members, reported = next, ordinal+1, nil, false
			if !suspected(c.keyHash(key.db, key.name)) {
				break
			}
			if first, seen := keys[place{key.db, string(key.name)}]; seen {
				detail := fmt.Sprintf("database %d already has this key, at offset %d", key.db, first)
				found, reported = append(found, c.duplicate(key, key, detail)), true
			} else {
				keys[place{key.db, string(key.name)}] = key.offset
			}
		case reported || !suspected(c.memberHash(ordinal, next.name)):
		case members[string(next.name)]:
			what := "member"
			if key.isHash {
				what = "field"
			}
			found, reported = append(found, c.duplicate(key, next, fmt.Sprintf("%s %s occurs twice", what, damage.Quote(next.name)))), true
		case members == nil:
			members = map[string]bool{string(next.name): true}
		default:
			members[string(next.name)] = true
		}
		if len(found) == most {
			return errEnough
		}
		return nil
	})
	// Damage is met again where the first pass met it.
	if errors.Is(err, errEnough) || damage.As(err) != nil {
		err = nil
	}
	return found, err
}

var errEnough = errors.New("enough duplicates")

// replay visits the names again.
func (c *Cursor) replay(visit func(occurrence) error) error {
	if c.journal != nil {
		return c.journal.replay(visit)
	}
	file, err := c.reopen()
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	reader := rdbfile.NewReader(file, rdbfile.Options{Name: c.file})
	return cursor.Records(reader, func(record *rdbfile.Record) error {
		if record.Kind != rdbfile.KindKey {
			return nil
		}
		err := visit(occurrence{db: record.DB, isHash: record.Type == rdbfile.TypeHash, offset: record.Offset, name: record.Key})
		if err != nil || !hasLooseMembers(record) {
			return err
		}
		at := reader.Offset()
		return cursor.Elements(reader, func(element *rdbfile.Element) error {
			member := occurrence{isMember: true, offset: at, name: element.Name}
			at = reader.Offset()
			return visit(member)
		})
	})
}
