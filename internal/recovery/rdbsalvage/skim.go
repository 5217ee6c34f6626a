package rdbsalvage

import (
	"encoding/binary"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
)

// skim is a short cut for follow, from behind a string key. It admits the short strings that passes
// and admit would neither doubt nor learn from, and returns the offset of the next record for those to judge.
func (w *walk) skim(offset int64) int64 {
	p, data := w.last(), w.view(offset, 0)
	for p.keys >= keysOfEachPart && p.keys%laterSample != 0 {
		nameAt, valueAt, _, end := rdb.ShortString(data)
		// What follows a key can belong to it, and the reader must then see both.
		if end == 0 || end == len(data) || min(data[end]^rdb.String, data[end]^rdb.DeadlineMillis) != 0 {
			break
		}
		// Keys have deadlines at random, so nothing branches on that. One without is given a usual one.
		timed, body := int64(data[0]>>7), data[nameAt-2:end]
		deadline := timed*(int64(binary.LittleEndian.Uint64(data[1:]))-usualDeadlines) + usualDeadlines
		if !isUsualDeadline(deadline) || !isText(data[nameAt:valueAt]) ||
			end > sectorSize && data[end-1]|data[end-2] < utf8.RuneSelf || endsInDeadline(body[1:]) || w.profile.isRareSize(int64(len(body))) {
			break
		}
		p.keys, p.deadlines = p.keys+1, p.deadlines+timed
		w.noteStart(offset)
		offset, data = offset+int64(end), data[end:]
	}
	p.end = offset
	return offset
}
