// Package aofsalvage finds the sound commands of a damaged AOF.
//
// A scan alternates between stretches, which aoffile.Reader reads, and holes, in
// which it seeks the next command. A stretch is kept for the time being: its end may show
// that it was the inside of a value, or part of a transaction that the hole broke.
// The scan reads the input once, in bounded memory and linear time, and a second
// time if that has shown blocks of an older file.
package aofsalvage

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/dustin/go-humanize/english"

	"github.com/rdbkit/rdbkit/internal/byteio/patch"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
)

// A Kind says what lies from a fault to the end of the file.
type Kind int

// The kinds. Cutting off any but Data loses no whole command.
const (
	Torn     Kind = iota + 1 // the beginning of one entry, then perhaps NULs
	ZeroFill                 // NULs alone
	Garbage                  // other bytes, with no command among them
	Data                     // whole commands follow the damage
)

// Beyond describes the rest of a file from its first fault.
type Beyond struct {
	Kind     Kind
	Resume   int64 // where sound entries begin again; End if they do not
	Commands int64 // sound commands from there on; Data has none if all seem to be the inside of a value
	Zeros    int64 // NULs that end the file, from the fault on
	End      int64 // the file's size
	Unframed bool  // the fault is an UnframedCommand, which counts among the sound ones
}

// NoTail words a Beyond of kind Data, for the end of a message about the fault.
func (b Beyond) NoTail() string {
	return fmt.Sprintf("; this is not a torn tail: %s, from offset %d",
		english.Plural(int(b.Commands), "sound command follows", "sound commands follow"), b.Resume)
}

// Look reads to the end of w, which stands at an entry that aoffile.Reader
// refused. Its error is a failure to read or a limit, and never damage.
// newCommands is as in Options.
func Look(ctx context.Context, w *window.Reader, newCommands bool) (Beyond, error) {
	w.StopSum()
	s := newScanner(ctx, offsetReader{w: w}, Options{NewCommands: newCommands})
	unframed := s.readUnframed()
	if unframed || s.crossHole() {
		s.run()
	}
	beyond := s.beyond()
	beyond.Unframed = unframed
	return beyond, s.err
}

// Options adjust Scan.
type Options struct {
	// Start is the offset of the first entry: the end of the preamble, if there is one.
	Start int64
	// Strict takes for damage the entries that servers load although junk has
	// replaced a line end in them. Otherwise they pass, up to the first fault.
	Strict bool
	// NewCommands says that the server may have commands that the table lacks,
	// so that a whole command of any name counts as sound data behind a hole.
	NewCommands bool
	// Edits, if not nil, receives the edits that leave the salvaged file. Only then are blocks of an older file looked for.
	Edits *patch.List
	// Watch, if not nil, wraps the reader of each pass over the file.
	Watch func(io.Reader) io.Reader
}

// A Place is a point between entries.
type Place struct {
	Offset   int64
	Commands int64 // whole commands before it
	DB       int   // the database selected there
}

// A Result says what is wrong with a file and what salvage keeps of it.
type Result struct {
	// Damaged is false if salvage keeps everything.
	Damaged bool
	// Tail says that nothing whole lies behind Cut but an unfinished transaction,
	// so that salvage and truncation agree.
	Tail bool
	// Cut is where truncation cuts: at the first fault, or at the MULTI open there.
	// In a sound file it is the end.
	Cut Place
	// Beyond is the zero value if every entry is whole.
	Beyond Beyond

	Kept      int64 // commands
	Dropped   int64 // whole commands that go with the damage
	Tolerated int64 // entries that Strict would not pass
	LoneExec  int64 // the end of an EXEC that comes before any MULTI or fault, or 0
	EndDB     int   // the database selected at the end

	Losses   []Loss // the first MostLosses
	Unlisted int64
	Restored []Restoration
	// Doubtful are kept, although they may be blocks of an older file. A sound file can have some too.
	Doubtful []Range
}

// Scan reads the entries of a file of the given size.
func Scan(ctx context.Context, file io.ReaderAt, size int64, options Options) (*Result, error) {
	s := newScanner(ctx, newOffsetReader(file, options.Start, size, options.Watch), options)
	s.run()
	first := s.finish()
	if s.err != nil || options.Edits == nil {
		return first, s.err
	}
	j := staleJudge{notebook: new(s.notes), file: file, start: options.Start, end: size, largest: s.largest}
	err := j.judge()
	stale, doubtful := j.stale, j.doubtful
	if first.Doubtful = doubtful; err != nil || !first.Damaged || len(stale)+len(doubtful) == 0 {
		return first, cmp.Or(err, options.Edits.Err())
	}
	_ = options.Edits.Close() // it is written anew
	*options.Edits = patch.List{}
	s = newScanner(ctx, newOffsetReader(blanked{file, stale}, options.Start, size, options.Watch), options)
	s.doubtful = doubtful
	s.run()
	second := s.finish()
	// No crash leaves a stale block as an unfinished write, so it is no tail even at the end.
	second.Beyond, second.Tail, second.Doubtful = first.Beyond, first.Tail && second.Tail && len(stale) == 0, doubtful
	for i := range second.Losses {
		loss := &second.Losses[i]
		if blocks := overlap(stale, loss.Offset, loss.End); len(blocks) > 0 {
			loss.Stale = blocks[0].Sign
		}
	}
	return second, cmp.Or(s.err, options.Edits.Err())
}
