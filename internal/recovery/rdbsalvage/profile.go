package rdbsalvage

import (
	"encoding/binary"
	"math"
	"math/bits"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A profile is what a dump's keys look like. Servers write keys in hash order, so
// those before a hole are a fair sample of those after it.
type profile struct {
	keys, binaryNames     int
	usage                 bool // keys have an idle time or a frequency
	types, forms, letters tally
	deadlines, sizes      tally           // by the number of their bits
	after                 [1 + 256]*tally // the letters that follow each; the last is for a name's first
}

// matureKeys is the sample from which a profile can say that a key does not fit.
const matureKeys = 64

func (p *profile) mature() bool { return p.keys >= matureKeys }

// A tally counts bytes.
type tally struct {
	counts          [256]int
	total, distinct int
}

func (t *tally) add(b byte) {
	t.distinct += 1 - min(t.counts[b], 1)
	t.counts[b]++
	t.total++
}

// chance estimates the probability of b. One sighting counts for nothing, so a
// record that has been learnt cannot vouch for itself.
func (t *tally) chance(b byte, prior float64) float64 {
	if t == nil {
		return prior
	}
	return (float64(max(t.counts[b]-1, 0)) + float64(t.distinct+1)*prior) / float64(t.total+1)
}

const startOfName, judgedLetters = 256, 64

func (p *profile) learn(it *item) {
	p.keys, p.usage = p.keys+1, p.usage || it.hasUsage()
	p.types.add(it.code)
	p.forms.add(it.nameForm)
	p.sizes.add(bitCount(it.end - it.body))
	if it.timed {
		p.deadlines.add(bitCount(it.deadline))
	}
	if !isText(it.name) {
		p.binaryNames++
	}
	context, last := startOfName, -1
	for _, b := range it.name[:min(len(it.name), judgedLetters)] {
		if p.after[context] == nil {
			p.after[context] = new(tally)
		}
		if pair := context<<8 | int(b); pair != last { // a run is one sighting
			p.after[context].add(b)
			p.letters.add(b)
			last = pair
		}
		context = contextAfter(b)
	}
}

func contextAfter(b byte) int {
	if '0' <= b && b <= '9' {
		return '0'
	}
	return int(b)
}

func bitCount(n int64) byte { return byte(bits.Len64(uint64(n))) }

// spelling returns the odds of a name's bytes. Those behind one that is out of place prove nothing.
func (p *profile) spelling(name []byte) float64 {
	ratio, context := 1.0, startOfName
	for _, b := range name[:min(len(name), judgedLetters)] {
		prior := 0.1 / 161
		if b-' ' <= '~'-' ' {
			prior = 0.9 / 95
		}
		t := p.after[context]
		chance := t.chance(b, p.letters.chance(b, prior))
		if ratio, context = ratio*256*chance, contextAfter(b); chance < 1.0/4096 || t != nil && t.counts[b] < 2 && t.total > 16*t.distinct+16 {
			return math.Log2(ratio) - 8
		}
	}
	return math.Log2(ratio)
}

// nameOdds weighs a key's type and name.
func (p *profile) nameOdds(it *item) float64 {
	odds := math.Log2(256*p.types.chance(it.code, typePrior(it.code))) + math.Log2(256*p.forms.chance(it.nameForm, formPrior(it.nameForm)))
	if isNumber(it.nameForm) {
		return odds
	}
	switch spelling := p.spelling(it.name); {
	case isText(it.name):
		return odds + max(spelling, -10) // a stranger, but no noise
	case p.binaryNames > min(p.keys/2, matureKeys):
		return odds + max(spelling, -1) // random names are no likelier than noise, and no less
	case p.binaryNames > 2+p.keys/1000:
		return odds + spelling
	default:
		return odds + min(spelling, -10) // such as a few members, with the lengths between them
	}
}

// odds weighs all that is known of a key, parsed or not.
func (p *profile) odds(it *item) (odds float64) {
	if p.hasOddDeadline(it) || it.hasUsage() && !p.usage && p.keys > 0 {
		return -oddsToBegin
	} else if it.timed {
		odds = 30 // an opcode, and the three bytes of a time that vary little
	}
	if it.named {
		odds += p.nameOdds(it)
	}
	if it.ok() {
		odds += valueOdds(it.record)
	}
	return odds
}

// valueOdds is what a value adds by being valid.
func valueOdds(record *rdbfile.Record) float64 {
	switch record.Encoding {
	case rdbfile.EncodingRaw, rdbfile.EncodingOpaque, rdbfile.EncodingInt:
		return 1
	case rdbfile.EncodingLZF:
		return 14
	case rdbfile.EncodingHashtable, rdbfile.EncodingSkiplist, rdbfile.EncodingLinkedList, rdbfile.EncodingArray:
		return float64(min(record.Len/4, 20))
	default: // packed containers, whose sizes must agree
		return 4 + 26*float64(min(record.PlainSize, 1))
	}
}

func typePrior(code byte) float64 {
	switch code {
	case rdb.String:
		return 0.3
	case rdb.List, rdb.ZSetText, rdb.HashZipmap, rdb.ListZiplist, rdb.HashPackPreGA:
		return 0.004 // no server has written these for years
	}
	return 0.03
}

// formPrior is how often a string begins with a byte, where nothing is known.
func formPrior(form byte) float64 {
	switch {
	case form < 0x40:
		return 0.8 / 64
	case form == 0x40 || form >= rdb.Int8 && form <= rdb.LZF:
		return 0.03
	}
	return 0.05 / 187
}

func isNumber(form byte) bool { return form >= rdb.Int8 && form <= rdb.Int32 }

const usualDeadlines = 1 << 40 // the first of them

// isUsualDeadline reports whether a time lies between 2004 and 2109.
func isUsualDeadline(millis int64) bool { return millis >= usualDeadlines && millis < 4*usualDeadlines }

func (p *profile) hasOddDeadline(it *item) bool {
	return it.timed && !isUsualDeadline(it.deadline) && p.deadlines.counts[bitCount(it.deadline)] < 3
}

// endsInDeadline reports whether the last bytes of a record would do as the next key's deadline.
func endsInDeadline(record []byte) bool {
	at := len(record) - 9
	return at >= 0 && record[at] == rdb.DeadlineMillis && isUsualDeadline(int64(binary.LittleEndian.Uint64(record[at+1:])))
}

// isRareSize reports whether hardly any key is of a size.
func (p *profile) isRareSize(size int64) bool { return p.sizes.counts[bitCount(size)] <= 1+p.keys/512 }

// usualSize returns a size that half the keys reach.
func (p *profile) usualSize() int64 {
	bitCount := 4
	for smaller := 0; smaller+p.sizes.counts[bitCount] < p.keys/2 && bitCount < 32; bitCount++ {
		smaller += p.sizes.counts[bitCount]
	}
	return 1 << (bitCount - 1)
}

// isText reports whether a name is UTF-8 without control characters, and not empty.
func isText(name []byte) bool {
	// In a word of printable bytes, none borrows as one below ' ' does, or reaches its top bit as one above '~' does.
	const each = 0x0101010101010101
	rest, wide := name, byte(0)
	for len(rest) > 0 && len(name) >= 8 {
		at := min(len(name)-len(rest), len(name)-8) // the last word overlaps the one before
		if word := binary.LittleEndian.Uint64(name[at:]); (word|(word-' '*each)|(word+each))&(0x80*each) != 0 {
			break
		}
		rest = name[at+8:]
	}
	for _, b := range rest {
		if wide |= b; b < ' ' || b == 0x7f {
			return false
		}
	}
	return len(name) > 0 && (wide < utf8.RuneSelf || utf8.Valid(rest))
}
