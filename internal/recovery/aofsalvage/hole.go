package aofsalvage

import (
	"bytes"
	"strconv"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/server/command"
)

// lookBehind covers a timestamp and a count, which precede the "$" that is searched for.
const lookBehind = 64

// A fault is the first entry that cannot be used.
type fault struct {
	at     Place
	misfit int64 // where its framing ends
	cut    Place
	resume int64 // 0 until a stretch follows
}

// crossHole moves from the fault at here to the next stretch, and reports
// whether there is one.
func (s *scanner) crossHole() bool {
	from, start := s.here, s.here.Offset
	misfit := s.framing(start).end
	if s.fault == nil {
		s.fault = &fault{at: from, misfit: misfit, cut: s.tx.cutFor(from)}
	}
	reasons, text := Damage, false
	switch rest := s.examine(); {
	case s.stretch.afterHole && s.insideValue(rest):
		s.unsure = s.unsure || !rest.foreign && s.signsOfTrueCommands(rest) > 0
		from, reasons = s.rejectStretch(), Damage|InsideValue
	case rest.falsifies:
		from, reasons = s.previous, Damage|FalseEnd
		if from.Offset >= s.rescanned {
			start, s.rescanned, misfit = from.Offset, start, start
		}
	default:
		text = rest.foreign && !rest.noise
	}

	search := search{scanner: s, start: start, misfit: misfit, dataEnd: start}
	resume, found := search.run()
	s.here.Offset = resume
	// A SELECT of an older file must not move what follows.
	switch doubtful := overlap(s.doubtful, from.Offset-1, from.Offset); {
	case len(doubtful) == 0 || doubtful[0].Unlikely || doubtful[0].oneDigit:
	case doubtful[0].Offset > s.stretch.start.Offset:
		s.here.DB = doubtful[0].DB
	case s.stretch.afterHole:
		s.here.DB = s.stretch.start.DB
	}
	if found && search.selectEnd == resume && reasons&InsideValue == 0 {
		s.here.DB = search.db
	}
	if !found {
		s.zeros = resume - search.dataEnd
	}
	s.notes.noteHole(holeNote{from: from.Offset, misfit: misfit, end: resume, db: s.here.DB}, reasons&InsideValue != 0)
	s.breakTransaction(from, reasons, !found, found && hasSuffixFold(s.before(resume, lookBehind), "exec\r\n"))
	if found && s.fault.resume == 0 {
		s.fault.resume = resume
	}
	s.previous, s.stretch = s.here, stretch{start: s.here, afterHole: true, afterText: text}
	// Where only a length is false, the true value and its line end precede the next command.
	if found && resume < misfit && !s.followsValue(resume) {
		s.stretch.within = misfit
	}
	return found
}

// followsValue reports whether a line ends at offset that is not an argument's header.
func (s *scanner) followsValue(offset int64) bool {
	before := s.before(offset, longestHeader)
	return bytes.HasSuffix(before, crlf) && lineBefore(before, "$") == 0
}

// rejectStretch takes back the stretch that ends here, and returns its start.
func (s *scanner) rejectStretch() Place {
	start := s.stretch.start
	s.hidden += s.here.Commands - start.Commands
	s.here = start
	s.tx.forget()
	if s.fault.resume == start.Offset {
		s.fault.resume = 0
	}
	return start
}

func (s *scanner) beyond() Beyond {
	f := s.fault
	b := Beyond{Resume: f.resume, Commands: s.here.Commands - f.at.Commands, Zeros: s.zeros, End: s.here.Offset}
	if b.Commands == 0 {
		b.Resume = b.End
	}
	switch dataEnd := b.End - b.Zeros; {
	case b.Commands > 0 || s.unsure:
		b.Kind = Data
	case dataEnd == f.at.Offset:
		b.Kind = ZeroFill
	case f.misfit > f.at.Offset && f.misfit >= dataEnd-1: // the last byte may be half a CR LF
		b.Kind = Torn
	case s.hidden > 0:
		b.Kind = Data
	default:
		b.Kind = Garbage
	}
	return b
}

// A search looks through a hole for the next command. It stops at each "$" that
// begins a line, since that may head a command's name or an argument left whole.
type search struct {
	*scanner
	start   int64 // of the broken entry
	misfit  int64 // where that breaks
	dataEnd int64 // past the last byte that is not NUL
	claim   int64 // past the CR LF of the argument that the search is in, if it is

	db        int // named by the remains of a SELECT that end at selectEnd
	selectEnd int64
}

// run returns where entries resume, or else the end of the input.
func (s *search) run() (offset int64, found bool) {
	for at := s.start; ; {
		s.release(at - lookBehind)
		data := s.at(at, 2)
		i := bytes.Index(data, []byte("\n$"))
		if i < 0 {
			if n := len(trimZeros(data)); n > 0 {
				s.dataEnd = at + int64(n)
			}
			if s.fail(s.ctx.Err()); len(data) < 2 || s.err != nil {
				return at + int64(len(data)), false
			}
			at += int64(len(data)) - 1
			continue
		}
		dollar := at + int64(i) + 1
		if at, found = s.try(dollar); s.err != nil {
			return at, false
		} else if found {
			return at, true
		}
		s.dataEnd = max(at, dollar+1)
	}
}

// try returns where entries resume if dollar heads the name of a true command,
// and otherwise where to search on.
func (s *search) try(dollar int64) (offset int64, found bool) {
	start := dollar - int64(lineBefore(s.before(dollar, longestHeader), "*"))
	whole := start != dollar && start > s.start && s.plausible(s.name(start))
	if whole {
		s.outOfReach = false
		whole = s.framing(start).whole
		s.unsure = s.unsure || s.outOfReach
	}
	if !whole {
		s.noteArgument(dollar)
		return dollar, false
	}
	if end, inside := s.insideClaim(start); inside {
		return end - 1, false
	}
	if stamp := start - int64(lineBefore(s.before(start, lookBehind/2), "#TS:")); stamp > s.start {
		start = stamp
	}
	return start, true
}

// plausible reports whether name is a server's, a module's, one that this log uses, or one that a newer server may have.
func (s *search) plausible(name []byte) bool {
	return len(name) > 0 && (command.Lookup(name) != nil || s.usedCommands.hasName(name) ||
		bytes.IndexByte(name, '.') > 0 && resp.IsText(name) || s.options.NewCommands && command.IsName(name))
}

// noteArgument remembers what an argument without a whole command tells.
func (s *search) noteArgument(dollar int64) {
	length, payload, ok := s.header(dollar, '$')
	if !ok || dollar < s.claim || !s.endsLine(payload+length) {
		return
	}
	end := payload + length + 2
	// A command where the broken one needs another argument shows the length to be false.
	if end != s.misfit || !bytes.HasPrefix(s.at(end, 1), []byte("*")) {
		s.claim = end
	}
	if length < 10 && hasSuffixFold(s.before(dollar, longestHeader), "select\r\n") {
		if db, err := strconv.Atoi(string(s.first(payload, int(length)))); err == nil && db >= 0 {
			s.db, s.selectEnd = db, end
		}
	}
}

// insideClaim reports whether the commands from start are the content of an
// argument whose length still holds, and where they end. A command that runs
// across the argument's end shows that length to be false instead.
func (s *search) insideClaim(start int64) (end int64, inside bool) {
	if start >= s.claim {
		return 0, false
	}
	var commands int64
	for end = start; end < s.claim && end-start < reach/2; commands++ {
		next := s.framing(end)
		if !next.whole {
			break
		}
		end = next.end
	}
	inside = end == s.claim || end == s.claim-2 || end < s.claim && commands <= longChain
	if inside {
		s.hidden += commands
	}
	return end, inside
}

func hasSuffixFold(data []byte, suffix string) bool {
	return len(data) >= len(suffix) && bytes.EqualFold(data[len(data)-len(suffix):], []byte(suffix))
}

var zeroBlock [damage.SectorSize]byte

func trimZeros(data []byte) []byte {
	for bytes.HasSuffix(data, zeroBlock[:]) {
		data = data[:len(data)-len(zeroBlock)]
	}
	return bytes.TrimRight(data, "\x00")
}
