package main

import (
	"errors"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// largeShapes are the three datasets ten times over, and two files past 4 GiB.
func largeShapes() []shape {
	const values, valueSize = 4_600_000, 1000
	return []shape{
		{name: "cache-10.rdb", step: 10, write: asDump(func(s *sketch) { s.tenCopies(cacheRDB) })},
		{name: "mixed-10.rdb", step: 10, write: asDump(func(s *sketch) { s.tenCopies(mixedRDB) })},
		{name: "log-10.aof", step: 10, write: asLog(func(s *sketch) {
			s.log(s.scaled(7_000_000), s.scaled(4_000_000))
			s.each(1, func(int) { s.send("SET", theKey, string(s.text(16))) })
		})},
		{name: "past-4GiB.rdb", step: 10, write: asDump(func(s *sketch) {
			s.each(values, func(i int) { s.set(key("k", i), s.text(valueSize)) })
			s.set(theKey, s.text(16))
		})},
		// A tenth of the writes last, so that the dataset fits in a small machine.
		{name: "past-4GiB.aof", step: 10, write: asLog(func(s *sketch) {
			s.each(values, func(i int) { s.send("SET", key("k", i/10), string(s.text(valueSize))) })
			s.each(1, func(int) { s.send("SET", theKey, string(s.text(16))) })
		})},
	}
}

// tenCopies writes a dataset's keys ten times, under different names.
func (s *sketch) tenCopies(name string) {
	whole := *s.bench
	whole.scale = 1 // here the scale counts the copies
	whole.findFolders()
	path := whole.dataset(name)
	s.each(10, func(i int) { s.copyKeys(path, ":"+strconv.Itoa(i)) })
	s.each(1, func(int) { s.set(theKey, s.text(16)) })
}

func (s *sketch) copyKeys(path, suffix string) {
	var name []byte
	s.eachKey(path, func(rec *rdbfile.Record, elements record.Cursor) error {
		renamed := *rec
		name = append(append(name[:0], rec.Key...), suffix...)
		renamed.Key = name
		return errors.Join(s.dump.WriteRecord(&renamed), record.Elements(elements, s.dump.WriteElement))
	})
}
