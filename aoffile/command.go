package aoffile

import (
	"fmt"
	"io"
	"math"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/limits"
	"github.com/rdbkit/rdbkit/internal/window"
)

// impossibleLength is more than any server could allocate, so it is false whatever follows.
const impossibleLength = 1 << 40

// A span is where an argument lies within its command.
type span struct{ start, end int }

// A scan is the careful path through one entry. It consumes nothing, so that
// after a fault the window still stands at the entry's first byte.
type scan struct {
	*Reader
	at        int // bytes of the entry passed so far
	irregular Irregular
	firstOdd  int // where the first irregularity is
}

// readCommand brings a command in and judges it, and only then lends its
// arguments, since slices would not survive the reads.
func (r *Reader) readCommand() error {
	s := scan{Reader: r}
	count, err := s.count()
	for i := 0; i < count && err == nil; i++ {
		s.expectRest(i, count)
		_, err = s.argument()
	}
	if err == nil && s.irregular != 0 {
		err = s.checkSequel()
	}
	if err != nil {
		return err
	}
	if len(r.args) < count {
		r.args = make([][]byte, count+min(count/4, 1<<10))
	}
	if s.irregular != 0 || r.scanRegular() == 0 {
		r.lendArguments()
	}
	r.acceptCommand(s.at)
	return nil
}

// lendArguments goes over a command that has passed once, and so cannot fail.
func (r *Reader) lendArguments() {
	s, raw := scan{Reader: r}, r.w.Buf[r.w.Pos:]
	count, _ := s.count()
	for i := range count {
		arg, _ := s.argument()
		r.args[i] = raw[arg.start:arg.end:arg.end]
	}
	r.entry.Args, r.entry.Annotation, r.entry.Irregular = r.args[:count], nil, s.irregular
}

// expectRest guesses where a long command ends from the arguments passed so far,
// so that the window does not copy it at every doubling.
func (s *scan) expectRest(passed, count int) {
	const long, nameAndKey, farthestGuess = 1 << 20, 2, 1 << 30
	if s.at >= long && passed > nameAndKey {
		rest := min(float64(s.at)/float64(passed-nameAndKey)*float64(count-passed), farthestGuess)
		s.w.Expect(s.w.Offset() + int64(s.at) + int64(rest*1.1))
	}
}

func (s *scan) count() (int, error) {
	line, err := s.line()
	if err != nil {
		return 0, err
	}
	number, err := s.header(line)
	if err != nil {
		return 0, err
	}
	count := int32(number) // the loader's atoi
	if count < 1 {
		return 0, s.fault(damage.Malformed, 1, "the command's count of arguments is not a positive number")
	}
	if int64(count) != number {
		err = s.note(IrregularNumber, 1)
	}
	return int(count), err
}

func (s *scan) argument() (span, error) {
	header := s.at
	line, err := s.line()
	if err != nil {
		return span{}, err
	}
	if len(line) > 0 && line[0] != '$' {
		return span{}, s.misplaced(line[:1])
	}
	length, err := s.header(line)
	if err != nil {
		return span{}, err
	}
	if length < 0 || length >= impossibleLength {
		return span{}, s.fault(damage.Malformed, header+1, fmt.Sprintf("no argument can be %d bytes long", length))
	}
	if err := s.bringIn(length); err != nil {
		return span{}, err
	}
	arg := span{s.at, s.at + int(length)}
	s.at = arg.end + 2
	return arg, s.checkPayloadEnd(arg)
}

// misplaced blames a byte where "$" should be. After an irregularity, that is the likelier fault.
func (s *scan) misplaced(found []byte) error {
	switch {
	case s.irregular != 0:
		return s.fault(damage.Malformed, s.firstOdd, s.irregular.String()+", and no argument follows")
	case found[0] == 0:
		return s.fault(damage.Malformed, s.at, "zero bytes where an argument should begin")
	}
	return s.fault(damage.Malformed, s.at, "an argument should begin with \"$\", not "+damage.Quote(found))
}

// bringIn buffers a payload and the two bytes after it, if the input has them.
func (s *scan) bringIn(length int64) error {
	end := int64(s.at) + length + 2
	var err error
	if size := s.w.Size(); size != window.UnknownSize && end > size-s.w.Offset() {
		err = io.ErrUnexpectedEOF
	} else if length <= limits.Element && end <= math.MaxInt {
		err = s.w.Need(int(end))
	} else if err = s.reachLimit(); err == nil {
		return &limits.Error{File: s.options.Name, What: "bytes in one argument", Most: limits.Element}
	}
	if err == io.ErrUnexpectedEOF {
		return s.cutShort(fmt.Sprintf("the file ends inside a command, in an argument of length %d", length))
	}
	if err != nil {
		return s.readFailure(err)
	}
	return nil
}

// reachLimit tells an argument that is past the limit from a false length in a pipe.
func (s *scan) reachLimit() error {
	if s.w.Size() != window.UnknownSize {
		return nil
	}
	return s.w.Need(int(min(int64(s.at)+limits.Element, math.MaxInt)))
}

// checkPayloadEnd judges the two bytes after an argument, which the loader skips
// unseen. Fill that reaches them from inside the argument has falsified it; fill
// that begins with them has not.
func (s *scan) checkPayloadEnd(arg span) error {
	raw := s.w.Buf[s.w.Pos:]
	after := raw[arg.end]
	if after == '\r' && raw[arg.end+1] == '\n' {
		return nil
	}
	fill := arg.end
	for (after == 0 || after == 0xff) && fill > arg.start && raw[fill-1] == after {
		fill--
	}
	switch {
	case fill == arg.end:
		return s.note(IrregularPayloadEnd, arg.end)
	case after == 0:
		return s.fault(damage.Malformed, fill, "zero bytes replace the end of an argument and its CR LF")
	}
	return s.fault(damage.Malformed, fill, "0xff bytes replace the end of an argument and its CR LF")
}

// checkSequel accepts an irregular command only if the file ends or an entry
// follows. Noise that begins inside a command's last argument and runs on leaves
// a command that parses; it is that command, not the next, that cannot be used.
func (s *scan) checkSequel() error {
	line, err := s.line()
	if err != nil || len(line) == 0 || beginsEntry(line) {
		return err
	}
	return s.fault(damage.Malformed, s.firstOdd, s.irregular.String()+", and no command follows")
}

// note records an irregularity at a distance into the entry.
func (s *scan) note(irregular Irregular, at int) error {
	if s.options.Strict {
		return s.fault(damage.Malformed, at, irregular.String())
	}
	if s.irregular == 0 {
		s.firstOdd = at
	}
	s.irregular |= irregular
	return nil
}

// cutShort returns the Error for an entry that the input's end interrupts.
func (s *scan) cutShort(detail string) error {
	fault := s.fault(damage.Truncated, 0, detail)
	damage.As(fault).ErrorOffset = s.w.Size()
	return fault
}
