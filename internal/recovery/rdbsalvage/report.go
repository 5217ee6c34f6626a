package rdbsalvage

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
)

// Why keys are lost, partial or in doubt, where more than one place finds that.
const (
	reasonCut       = "the file ends inside it"
	reasonDamaged   = "its value is damaged"
	reasonUnproven  = "it lies at the end of the damage, and may be noise"
	reasonDeadline  = "its TTL may have been in the damage"
	reasonRepeating = "it has the same member twice"
)

// A keyList names keys, up to a bound on memory.
type keyList struct {
	keys    []Key
	unnamed int64
}

func (l *keyList) add(it *item, reason string) {
	const mostKeys, shown = 200_000, 512
	if len(l.keys) < mostKeys {
		l.keys = append(l.keys, Key{0, append([]byte{}, it.name[:min(len(it.name), shown)]...), it.start, reason})
	} else {
		l.unnamed++
	}
}

// listed returns each key once and in order, with the database of the last part that begins before it.
func (p *plan) listed(l keyList, what string) []Key {
	slices.SortStableFunc(l.keys, func(a, b Key) int { return cmp.Compare(a.Offset, b.Offset) })
	keys, parts, db := slices.CompactFunc(l.keys, func(a, b Key) bool { return a.Offset == b.Offset }), p.parts, 0
	for i := range keys {
		for ; len(parts) > 0 && parts[0].start <= keys[i].Offset; parts = parts[1:] {
			db = parts[0].db
		}
		keys[i].DB = db
	}
	if l.unnamed > 0 {
		p.note("up to %d more keys are %s than are listed", l.unnamed, what)
	}
	return keys
}

func (w *walk) note(format string, args ...any) {
	w.notes = append(w.notes, fmt.Sprintf(format, args...))
}

func (p *plan) result() (*Result, error) {
	var doubtful keyList
	for _, reason := range slices.Sorted(maps.Keys(p.doubts)) {
		for _, s := range merged(p.doubts[reason]) {
			for it := range p.recordsIn(s) {
				if it.isKey {
					doubtful.add(it, reason)
				}
			}
		}
	}
	r := &Result{End: p.end(), EndKnown: p.endKnown(), Missing: p.missing(), Counted: p.counted(), Lost: p.listed(p.lost, "dropped"), Doubtful: p.listed(doubtful, "in doubt")}
	if r.Kept = p.parts.keys(); r.Kept == 0 && !p.codes[rdb.Function] && !p.codes[rdb.ModuleAux] && (p.trailer < 0 || p.faults > 0 || !p.hasHeader) {
		return nil, nothingBut(r.Lost)
	}
	edits := p.edits()
	p.seal(edits)
	r.Edits, r.Verified, r.Holes = patchOf(edits), keptAsItIs(edits), p.holes(edits)
	for offset, end := range p.dropped {
		if it := p.known[offset]; it != nil && it.partial != nil {
			r.LostOfPartial += end - offset
		}
	}
	for _, it := range p.partials() {
		inside, kept := it.partial.edits()
		for _, hole := range p.holes(inside) {
			r.LostOfPartial += hole.Size
		}
		r.Partial = append(r.Partial, it.partial.describe(Key{p.partAt(it.start).db, it.name, it.start, p.whyPartial(it)}, kept))
	}
	earlier := len(p.notes)
	p.noteProof(r)
	p.noteHoles()
	r.Notes = slices.Concat(p.notes[earlier:], p.notes[:earlier])
	return r, r.Edits.Err()
}

// nothingBut returns ErrNothing, with the names of the first keys that are dropped.
func nothingBut(lost []Key) error {
	const mostNamed = 8
	var named []string
	for _, key := range lost[:min(len(lost), mostNamed)] {
		named = append(named, fmt.Sprintf("%s (%s)", damage.Quote(key.Name), key.Reason))
	}
	if len(named) == 0 {
		return ErrNothing
	}
	return fmt.Errorf("%w; dropped are %s", ErrNothing, strings.Join(named, ", "))
}

func (p *plan) holes(edits []edit) (holes []Range) {
	for _, e := range edits {
		if p.trailer >= 0 {
			e.end = min(e.end, p.trailer)
		}
		switch n := len(holes); {
		case e.lossless || e.size() <= 0:
		case n > 0 && holes[n-1].Offset+holes[n-1].Size == e.start:
			holes[n-1].Size += e.size()
		default:
			holes = append(holes, Range{e.start, e.size()})
		}
	}
	return holes
}

func (p *plan) missing() int64 {
	missing := int64(-1)
	for _, db := range p.databases() {
		if keys := db.keys(); db[0].promised >= 0 {
			missing = max(missing, 0) + max(db[0].promised-keys, 0)
		} else if keys > 0 {
			return -1
		}
	}
	return missing
}

// counted reports whether every hole lies within a key, or between two keys of one database that has its count.
func (p *plan) counted() bool {
	if p.proven || p.trailer < 0 || len(p.parts) == 0 || p.last().end < p.trailer {
		return p.proven
	}
	inHole, uncounted := false, p.missing() < 0 // no key has come since one
	for _, part := range p.parts {
		if inHole = inHole || part.afterHole(); inHole && (part.opensDatabase() || part.opener != nil || uncounted) {
			return false
		}
		inHole = inHole && part.keys == 0
	}
	return !inHole
}

// noteProof says how far the kept bytes can be trusted.
func (p *plan) noteProof(r *Result) {
	if !p.hasHeader {
		p.note("the header is lost, so the version is assumed: %s is the lowest that holds these types", p.outputHeader())
	}
	located := p.faults > 0 || !p.hasHeader
	switch {
	case p.proven:
		return
	case p.cut && p.mayBeAsWritten() || !located && p.trailer+p.trailerSize() > p.size:
		p.note("the checksum is cut off, so the keys that are kept are unproven")
	case p.burst.size() > 0:
		p.note("the checksum is explained by a change of %d bytes at offset %d, which is likely but unproven: if it is wrong, some data is wrong and cannot be told from the rest", p.burst.size(), p.burst.start)
	case located:
		p.note("the keys that are kept are unproven by a checksum: where other damage left a record whole, its name, TTL or value is wrong and cannot be told from the rest")
	case p.storedChecksum(p.trailer) != 0:
		p.note("the dump parses but its checksum cannot be explained: some data is wrong and cannot be told from the rest, and the new checksum will hide that")
	}
	if !located && r.Missing > 0 && len(r.Holes) == 0 {
		p.note("%d keys are missing with no break in the records: one key may be made of the start of one and the end of another", r.Missing)
	}
	if !p.mayBeAsWritten() && p.codes[rdb.Function] {
		p.note("the functions are unproven too: if a server cannot compile one, remove them with rdbkit convert --strip functions")
	}
	if p.trailer < 0 && !p.Truncate {
		p.note("the end of the dump is lost, and with it any later database")
	}
}

// noteHoles says where a database is assumed, and what lies between a ruin and the next key: elements whose key has no name.
func (p *plan) noteHoles() {
	const most = 20 // of each kind
	assumed, orphans := 0, 0
	for _, db := range p.databases() {
		rest := db.keys()
		for i, part := range db {
			if why := db.whyAssumed(i); why != "" && rest > 0 && !p.proven && assumed < most {
				p.note("database %d is assumed for the %d keys from offset %d: %s", part.db, rest, part.start, why)
				assumed, rest = assumed+1, 0
			}
			size := part.start - max(part.gap.start, part.gap.ruin.end)
			if rest -= part.keys; part.afterHole() && size >= 2*sectorSize && !p.proven && orphans < most {
				p.note("about %d bytes before offset %d are orphans: they look like the rest of a value, but cannot be tied to a key", size, part.start)
				orphans++
			}
		}
	}
}

// whyAssumed says why the database of a part is not known, if it is not.
func (s section) whyAssumed(i int) string {
	switch part := s[i]; {
	case part.newDB:
		return "the database before can have ended in the damage, and they are too many for it or repeat its names"
	case s.surplus() > 0:
		return "they are more than its count allows, so some may not be keys of it"
	case part.opener != nil || part.afterHole() && (s[0].promised < 0 || part.gap.ruin.size() == 0 && -4*s.surplus() >= part.keys):
		return "the damage may have taken their SELECTDB"
	}
	return ""
}
