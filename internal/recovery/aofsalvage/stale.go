package aofsalvage

import (
	"bytes"
	"cmp"
	"io"
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
)

// After a crash a file system can show a block of an older log. Its commands are well formed, so
// only their surroundings give them away: a seam at each end, where the head of one command meets
// the tail of another, and time that runs backwards. What follows a stretch counts too, so the
// scan only takes notes. If they show anything, a second scan acts on it.

const (
	pageSize = 4 << 10

	longestBySeam  = 1 << 20  // bytes that are in doubt beside a seam, where the next one is too far
	longestBySeams = 2 << 20  // bytes that are taken for stale by their framing alone
	longestByTime  = 64 << 20 // and by their timestamps
)

// A Sign is what suggests that a range is of an older file.
type Sign uint8

// The signs.
const (
	BrokenEnds Sign = iota + 1 // the framing breaks where a block begins or ends
	OlderTime                  // its timestamps are earlier than those before it
)

// A Range is whole entries that show a Sign.
type Range struct {
	Offset, End int64
	DB          int // selected where it begins
	Sign        Sign
	Unlikely    bool // the sign has a better explanation, so that a flush or a SELECT in it is trusted
	// One changed digit explains the break behind it. That holds for many a true seam too, so it speaks for a SELECT and not for a flush.
	oneDigit bool
}

// A seam is a hole that two files could have left by meeting.
type seam struct {
	possible bool
	oneDigit bool // see Range
	// How likely other damage is to lie as it does, on the boundary of a sector or a page. It is 1 if it lies on none.
	sectorChance, pageChance float64
}

// seamAt weighs the hole at i. Values can hold anything, so a hole is no seam only if it is longer
// than two commands, has bytes of a kind that the log around it lacks, or is one changed byte.
func (j *staleJudge) seamAt(i int) (seam, error) {
	const sample = 64 << 10
	h, s := j.holes[i], seam{sectorChance: 1, pageChance: 1}
	if h.end-h.from > max(2*j.largest, h.misfit-h.from+j.largest, damage.SectorSize) || h.end == j.end {
		return s, nil
	}
	start, end := max(j.bounds(i, 0).Offset, h.from-sample), min(j.bounds(i+1, 0).End, h.end+sample)
	all := make([]byte, min(end-start, 3*sample))
	if _, err := io.ReadFull(io.NewSectionReader(j.file, start, end-start), all); err != nil {
		return s, err
	}
	before, rest := all[:h.from-start], all[h.from-start:]
	data := rest[:min(h.end-h.from, int64(len(rest)))]
	if oddity(data) > max(oddity(before), oddity(rest[len(data):])) || isOneByteOff(data, h.misfit-h.from) {
		return s, nil
	}
	// The two files meet no later than where the lengths of the first stop fitting.
	from, to, text := h.from, max(h.from, min(h.misfit+int64(len(crlf)), h.end)), resp.IsText(data)
	chance := func(block int64, clean bool) float64 {
		if !clean || to/block*block < from {
			return 1
		}
		return min(1, float64(to-from+1)/float64(block))
	}
	s.possible, s.oneDigit = true, isOneDigitOff(data)
	s.sectorChance = chance(damage.SectorSize, text && len(data) < damage.SectorSize)
	s.pageChance = chance(pageSize, text && len(data) < pageSize || len(data) < damage.SectorSize && oddity(data) == 1)
	return s, nil
}

// oddity ranks bytes by how much they look like damage: text, binary, with a run of NULs, with a sector of them.
func oddity(data []byte) int {
	switch {
	case bytes.Contains(data, zeroBlock[:damage.SectorSize]):
		return 3
	case bytes.Contains(data, zeroBlock[:damage.ShortestFill]):
		return 2
	case !resp.IsText(data):
		return 1
	}
	return 0
}

// A staleJudge weighs the notes of a scan.
type staleJudge struct {
	*notebook
	file       io.ReaderAt
	start, end int64
	largest    int64  // size of a command
	seams      []seam // one for each hole, and one for the end of the file, which is none

	stale, doubtful []Range // clearly of an older file, and perhaps
}

func (j *staleJudge) judge() (err error) {
	if j.full {
		return nil
	}
	j.seams = make([]seam, len(j.holes)+1)
	for i := range j.holes {
		if j.seams[i], err = j.seamAt(i); err != nil {
			return err
		}
	}
	for i := range j.excursions {
		j.judgeByTime(i)
	}
	for first := 0; first < len(j.holes); {
		first = j.judgeBySeams(first)
	}
	j.stale, j.doubtful = joinRanges(j.stale), joinRanges(j.doubtful)
	return nil
}

// bounds returns the stretch before the hole at i, or before the end of the file.
func (j *staleJudge) bounds(i int, sign Sign) Range {
	r := Range{Offset: j.start, End: j.end, Sign: sign}
	if i > 0 {
		r.Offset, r.DB = j.holes[i-1].end, j.holes[i-1].db
	}
	if i < len(j.holes) {
		r.End = j.holes[i].from
	}
	return r
}

func (j *staleJudge) judgeByTime(i int) {
	e := &j.excursions[i]
	whole := j.bounds(e.stretch, OlderTime)
	// Where no hole marks an end, the block ends somewhere between two timestamps.
	inner, outer := whole, whole
	if !e.atStart {
		inner.Offset, inner.DB, outer.Offset, outer.DB = e.first.Offset, e.first.DB, e.before.Offset, e.before.DB
	}
	if !e.atEnd {
		inner.End, outer.End = e.last.Offset, e.after.Offset
	}
	opens, closes := e.atStart && j.seams[e.stretch-1].possible, e.atEnd && j.seams[e.stretch].possible
	returns := i < j.returned
	endsLog := !returns && !e.carriesOn && j.stamped == e.stretch+1
	bounded := opens || closes || e.atStart && e.atEnd
	switch {
	case inner.End-inner.Offset <= longestByTime && (returns && bounded || endsLog && opens):
		j.markStale(inner, e.stretch)
		before, after := outer, outer
		before.End, after.Offset, after.DB = inner.Offset, inner.End, e.last.DB
		j.doubtful = append(j.doubtful, before, after)
	case returns && e.predates, endsLog && e.atStart:
		j.doubtful = append(j.doubtful, outer)
	default: // more likely a clock was set back
		if outer.Unlikely = true; outer.End-outer.Offset <= longestByTime {
			j.doubtful = append(j.doubtful, outer)
		}
		return
	}
	if e.atStart {
		j.seams[e.stretch-1].possible = false // it is explained
	}
	if e.atEnd {
		j.seams[e.stretch].possible = false
	}
}

// markStale takes a range before the hole at i for stale. If it ends at that hole it takes it in, so that no
// commands are found inside a broken value there, but for the last bytes, which may be those of a SELECT or an EXEC.
func (j *staleJudge) markStale(r Range, i int) {
	if i < len(j.holes) && r.End == j.holes[i].from {
		r.End = max(r.End, j.holes[i].end-lookBehind/2)
	}
	j.stale = append(j.stale, r)
}

// datingOf returns that of the stretch before the hole at i.
func (j *staleJudge) datingOf(i int) dating {
	if i < len(j.holes) {
		return j.holes[i].dating
	}
	return j.dating
}

// suspect reports whether that whole stretch could be stale by its framing alone.
func (j *staleJudge) suspect(i int) bool {
	r := j.bounds(i, BrokenEnds)
	return !j.datingOf(i).advanced && r.End-r.Offset <= longestBySeams
}

// isIsland reports whether a suspect stretch lies between two holes of a sector or more, which would hide a block's seams.
func (j *staleJudge) isIsland(i int) bool {
	wide := func(h holeNote) bool { return h.end-h.from >= damage.SectorSize }
	return i < len(j.holes) && wide(j.holes[i-1]) && wide(j.holes[i]) && j.suspect(i)
}

// judgeBySeams weighs the chain of seams that begins with the hole at first, and returns the hole after it.
// Within a chain the stretches are stale and true in turn, so an even number of seams suggests which are which.
// It proves nothing, since a block can also end with the file, in another hole, or where the framing fits by chance.
func (j *staleJudge) judgeBySeams(first int) (next int) {
	if next = first + 1; !j.seams[first].possible {
		if j.isIsland(next) {
			r := j.bounds(next, BrokenEnds)
			r.Unlikely = true
			j.doubtful = append(j.doubtful, r)
		}
		return next
	}
	for j.seams[next].possible && j.suspect(next) {
		next++
	}
	even := (next-first)%2 == 0
	stray := next == first+1 && min(j.seams[first].sectorChance, j.seams[first].pageChance) == 1
	for i := first; i <= next; i++ {
		r, enclosed := j.besideSeam(i, i == first), even && (i-first)%2 == 1
		if enclosed && onBoundaries(j.seams[i-1], j.seams[i]) {
			j.markStale(r, i)
		} else {
			r.Unlikely, r.oneDigit = stray || even && !enclosed, i == first && next == first+1 && j.seams[first].oneDigit
			j.doubtful = append(j.doubtful, r)
		}
	}
	return next
}

// onBoundaries reports whether two seams lie on the boundaries of blocks, and hardly by chance.
func onBoundaries(a, b seam) bool {
	const byChance = 1.0 / 16
	return max(a.pageChance, b.pageChance) < 1 && a.pageChance*b.pageChance <= byChance ||
		max(a.sectorChance, b.sectorChance) < 1 && a.sectorChance*b.sectorChance <= byChance
}

// besideSeam returns as much of a stretch as a block could take that has a seam at the stretch's end, or else at its start.
func (j *staleJudge) besideSeam(i int, atEnd bool) Range {
	r, dating := j.bounds(i, BrokenEnds), j.datingOf(i)
	switch {
	case j.suspect(i):
	case atEnd:
		if dating.advanced {
			r.Offset, r.DB = dating.lastAt.Offset, dating.lastAt.DB
		}
		r.Offset = max(r.Offset, r.End-longestBySeam)
	default:
		if dating.advanced {
			r.End = dating.firstAt.Offset
		}
		r.End = min(r.End, r.Offset+longestBySeam)
	}
	return r
}

// joinRanges sorts ranges, and leaves none that is empty or overlaps another.
func joinRanges(ranges []Range) (joined []Range) {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, r := range ranges {
		if n := len(joined) - 1; n >= 0 && r.Offset < joined[n].End {
			joined[n].End, joined[n].Unlikely = max(joined[n].End, r.End), joined[n].Unlikely && r.Unlikely
			joined[n].oneDigit = joined[n].oneDigit && r.oneDigit
		} else if r.Offset < r.End {
			joined = append(joined, r)
		}
	}
	return joined
}

// overlap returns those of the sorted ranges that have bytes between two offsets.
func overlap(ranges []Range, from, to int64) []Range {
	first, _ := slices.BinarySearchFunc(ranges, from+1, func(r Range, offset int64) int { return cmp.Compare(r.End, offset) })
	last, _ := slices.BinarySearchFunc(ranges, to, func(r Range, offset int64) int { return cmp.Compare(r.Offset, offset) })
	return ranges[first:max(first, last)]
}

// WithoutLosses returns the file with NULs in place of the listed losses.
func (r *Result) WithoutLosses(file io.ReaderAt) io.ReaderAt {
	ranges := make([]Range, len(r.Losses))
	for i, loss := range r.Losses {
		ranges[i] = Range{Offset: loss.Offset, End: loss.End}
	}
	return blanked{file, ranges}
}

// A blanked file has NULs in place of some ranges, which a scan thus takes for holes.
type blanked struct {
	file   io.ReaderAt
	ranges []Range
}

func (b blanked) ReadAt(p []byte, offset int64) (int, error) {
	n, err := b.file.ReadAt(p, offset)
	for _, r := range overlap(b.ranges, offset, offset+int64(n)) {
		clear(p[max(r.Offset-offset, 0):min(r.End-offset, int64(n))])
	}
	return n, err
}
