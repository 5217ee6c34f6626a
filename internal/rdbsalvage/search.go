package rdbsalvage

import (
	"bytes"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/rdbcode"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// An entry is where records begin again after a hole.
type entry struct {
	offset int64
	// sure says that its first key cannot have had a deadline in the hole.
	sure bool
	// afterZero says that the first key's type, string, may be the last of a hole's zeros.
	afterZero bool
	// strangeUntil is the end of the leading strings that are unlike the dump's keys, or 0.
	strangeUntil int64
	inHash       bool  // the hole began in a hash whose fields parse as keys
	unfamiliar   bool  // its keys are unlike those before the hole
	endsInMarker bool  // its run ends in an end marker that is not the dump's
	passed       []Key // that lead up to it, but could be noise
}

// A search looks for records among damage.
type search struct {
	*job
	probes *decoder
	// credit is the bytes that failed probes may still read. Each offset searched
	// adds some, which keeps the time linear.
	credit int64
	inHash bool
}

func newSearch(j *job) *search {
	s := &search{job: j, credit: 64<<20 + 2*j.file.size}
	s.probes = newDecoder(j.file, j.header, 1<<20, func(it *item) bool {
		if s.credit <= 0 || it.isKey && !isText(it.name) && j.profile.odds(it) < oddsFewKeys {
			return false
		}
		s.credit -= blockSize
		return true
	})
	return s
}

// candidates yields the offsets in [from, to) that are worth running the reader at.
func (s *search) candidates(from, to int64) func(func(int64) bool) {
	const stretch, lookahead, creditPerByte = 64 << 10, 128, 16
	return func(yield func(int64) bool) {
		binary := s.profile.mayBeBinary()
		for offset := from; offset < to && s.file.err == nil; {
			data := s.probes.view(offset, stretch+lookahead)
			n, i := int(min(stretch, to-offset, int64(len(data)))), 0
			if n > lookahead && data[0] == 0 && data[lookahead] == 0 && allZero(data[:n]) {
				i = n - 1
			}
			for i < n && (!beginsRecord[data[i]] || !s.mayBegin(data[i:], binary)) {
				i++
			}
			s.credit += creditPerByte * int64(i)
			if offset += int64(i); i < n {
				if !yield(offset) {
					return
				}
				offset++
			}
		}
	}
}

var beginsRecord = func() (table [256]bool) {
	for b := range table {
		table[b] = b <= rdbcode.Array || b >= rdbcode.KeyMetadata
	}
	return table
}()

// mayBegin is a quick look that spares the reader nearly all offsets of noise.
func (s *search) mayBegin(data []byte, binaryNames bool) bool {
	const deadlineTop = 8
	if data[0] == rdbcode.End {
		return true
	}
	if data[0] == rdbcode.DeadlineMillis && (len(data) <= deadlineTop || data[deadlineTop] != 0) {
		return false
	}
	if data[0] == rdbcode.DeadlineSeconds && s.header.Version > 2 {
		return false
	}
	if data = data[min(prefixSize(data), len(data)):]; len(data) < 3 {
		return false
	}
	switch code := data[0]; code {
	case rdbcode.SelectDB:
		return data[1] < 0x40 && (data[2] == rdbcode.ResizeDB || !s.profile.sized && s.header.Version < versionOfType(rdbcode.ResizeDB))
	case rdbcode.Function:
		return bytes.Contains(data[:min(len(data), 16)], []byte("#!"))
	case rdbcode.ModuleAux:
		return data[1] == rdbcode.Len64
	case rdbcode.Aux:
		return mayBeName(data[1:], false)
	case rdbcode.KeyMetadata:
		return s.header.Version >= versionOfType(code) && !s.header.Valkey && data[1] > 0 && data[1] < 8
	default:
		known := code == rdbcode.String || s.profile.types.counts[code] > 1 || !s.profile.mature() && typePrior(code) > 0.01
		return code <= rdbcode.Array && mayBeName(data[1:], binaryNames && known && mayBeValue(code, data[1:]))
	}
}

func mayBeName(data []byte, binary bool) bool {
	if data[0] >= rdbcode.Int8 {
		return data[0] <= rdbcode.LZF
	}
	const longest, looked = 1 << 10, 32
	size, skip := peekLength(data)
	if size <= 0 || size > longest || size < 0x40 != (skip == 1) {
		return false
	}
	if binary {
		return true
	}
	name := data[skip:min(len(data), skip+int(min(size, looked)))]
	for _, b := range name {
		if b < ' ' || b == 0x7f || b > 0xf4 {
			return false
		}
	}
	return size > looked || isText(name)
}

// mayBeValue looks at the byte after a name, which for most types begins a length or a string.
func mayBeValue(code byte, data []byte) bool {
	size, skip := peekLength(data)
	if at := skip + int(size); size >= 0 && at < len(data) && code != rdbcode.HashTTL && code != rdbcode.HashListpackEx {
		return data[at] <= rdbcode.Len64 || data[at] >= rdbcode.Int8 && data[at] <= rdbcode.LZF
	}
	return true
}

// A chain is what follows from one offset.
type chain struct {
	keys, vouching int
	end            int64
	holds          bool
}

// chainFrom follows records until it is clear whether they are true ones. The
// first may still be noise that happens to end where a true record begins.
func (s *search) chainFrom(offset int64) (c chain) {
	const (
		longChain  = 12 // keys that noise never gives
		shortChain = 4  // enough between two holes, if they fit the profile
		mostNotes  = 1024
	)
	var previous []byte
	c.end = offset
	for range mostNotes {
		it := s.probes.at(c.end)
		if !s.passes(s.probes, it) || it.isKey && c.keys > 0 && bytes.Equal(it.name, previous) {
			c.holds = c.keys >= shortChain && c.vouching >= shortChain-1 || s.endsWell(it, c, c.end > offset)
			if !c.holds && it.code != rdbcode.String {
				s.credit -= it.end - it.start
			}
			return c
		}
		if c.end = it.end; it.isKey {
			c.keys, previous = c.keys+1, append(previous[:0], it.name...)
		}
		if s.vouches(s.probes, it) {
			c.vouching++
		}
		if c.keys == longChain || c.vouching >= shortChain && c.end-offset > blockSize {
			c.holds = true
			return c
		}
	}
	return c
}

// endsWell reports whether a chain stops at the dump's end, or at a cut.
func (s *search) endsWell(it *item, c chain, hasRecords bool) bool {
	if it.code == rdbcode.End && it.body == it.start && it.start < s.file.size {
		whole := it.start+s.trailerSize() <= s.file.size
		return (whole || hasRecords) && s.endsDump(it.start, s.probes.view(it.start, trailerLookahead))
	}
	return it.cause == damage.Truncated && c.vouching >= 2 && c.vouching >= c.keys && (it.named && s.vouches(s.probes, it) || s.file.size-it.start < 64)
}

// leadsOn reports whether true records, or the dump's end, begin at an offset.
func (s *search) leadsOn(offset int64) bool { return s.chainFrom(offset).holds }

// A lead is a series of keys, none convincing alone, that ends at some offset.
type lead struct {
	odds float64
	keys []Key
}

// from returns the first entry at or after an offset. within is the type of the
// record that the hole began in.
func (s *search) from(start int64, within byte) (entry, bool) {
	s.inHash = s.inHash || within == rdbcode.HashTTL && !s.header.Valkey
	leads := map[int64]lead{}
	for offset := range s.candidates(start, s.file.size) {
		if !s.worthProbing(offset) || !s.leadsOn(offset) {
			continue
		}
		if e, ok := s.enter(offset, within, leads); ok {
			return e, true
		}
	}
	return entry{}, false
}

func (s *search) worthProbing(offset int64) bool {
	data := s.probes.view(offset, trailerLookahead)
	if len(data) > 0 && data[0] == rdbcode.End {
		return s.endsDump(offset, data[:min(len(data), trailerLookahead)])
	}
	return s.credit > 0
}

// enter decides whether the first record of a chain is a true one too.
func (s *search) enter(offset int64, within byte, leads map[int64]lead) (entry, bool) {
	it := s.probes.at(offset)
	if !it.isKey {
		return s.enterAtNote(it)
	}
	local := s.learnChain(it.end, false)
	it = s.probes.at(offset)
	odds, before := s.profile.odds(it), leads[offset]
	unfamiliar := s.profile.keys > 0 && local.keys >= 8 && !s.profile.knows(local)
	if !s.profile.mature() || unfamiliar {
		odds = max(odds, local.odds(it))
	}
	if s.profile.oddDeadline(it) && local.oddDeadline(it) {
		return entry{}, false
	}
	convincing := odds >= oddsToBegin && !(it.plain() && within == rdbcode.Hash && len(before.keys) == 0) // a last field and value
	switch depth := len(before.keys); {
	case convincing, depth == 1 && odds >= oddsPlausible && odds+before.odds >= oddsToBegin, depth == 2 && odds >= 0, depth > 2:
	default:
		if len(before.keys) >= len(leads[it.end].keys) {
			leads[it.end] = lead{max(odds, 0) + before.odds, append(before.keys, Key{Name: bytes.Clone(it.name), Offset: offset})}
		}
		return entry{}, false
	}
	e := entry{offset: offset, sure: it.timed || len(before.keys) > 1 || before.odds >= oddsToVouch, unfamiliar: unfamiliar, passed: before.keys}
	plain := it.plain()
	e.afterZero = plain && !e.sure && s.probes.begins(max(0, offset-1), []byte{0})
	if plain {
		e.strangeUntil = s.fieldsUntil(offset)
	}
	s.inHash = s.inHash && e.strangeUntil > 0
	e.inHash = s.inHash
	return e, true
}

func (s *search) enterAtNote(it *item) (entry, bool) {
	e := entry{offset: it.start, sure: true}
	switch {
	case !it.ok(): // the end marker
		return e, true
	case it.record.Kind == rdbfile.KindAux:
		e.sure = string(it.name) != "mvcc-tstamp" // KeyDB's, between a deadline and its key
		return e, isFieldName(it.name)
	}
	return e, it.record.Kind != rdbfile.KindMemberDeadline
}

// learnChain returns the profile of the keys from an offset on.
func (s *search) learnChain(offset int64, plainOnly bool) *profile {
	local := new(profile)
	for end := offset + s.probes.reach; local.keys < matureKeys && offset < end; {
		it := s.probes.at(offset)
		if !s.passes(s.probes, it) || !it.isKey || plainOnly && !it.plain() {
			break
		}
		local.learn(it)
		offset = it.end
	}
	return local
}

// fieldsUntil returns the end of the strings at an offset if they are unlike the
// dump's keys, and else 0. In a large hash with field deadlines, a field that has
// none is stored exactly as a string key is.
func (s *search) fieldsUntil(offset int64) int64 {
	const fewest, margin = 3, 8
	if s.header.Valkey || s.header.Version < versionOfType(rdbcode.HashTTL) {
		return 0
	}
	local := s.learnChain(offset, true)
	if !s.inHash && !s.profile.mature() && (s.profile.keys == 0 || local.knows(s.profile)) {
		return 0
	}
	for count := 0; ; count++ {
		it := s.probes.at(offset)
		if it.plain() {
			asField, _ := local.spelling(it.name)
			if asKey, _ := s.profile.spelling(it.name); asField > asKey+margin || count >= fewest && asField > asKey {
				offset = it.end
				continue
			}
		}
		if count < fewest && !s.inHash || count == 0 {
			return 0
		}
		return offset
	}
}

