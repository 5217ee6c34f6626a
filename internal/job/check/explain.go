package check

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize/english"

	"github.com/rdbkit/rdbkit/aoffile"
	"github.com/rdbkit/rdbkit/internal/byteio/window"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/input/archive"
	"github.com/rdbkit/rdbkit/internal/recovery/aofsalvage"
	"github.com/rdbkit/rdbkit/internal/recovery/crcfix"
)

// isAboutContent tells a fault in a file from one in the archive around it.
func isAboutContent(fault *damage.Error) bool { return !errors.Is(fault, archive.Damaged) }

// explainCommandFault looks past the entry that the reader refused, and reports both.
func (c *checker) explainCommandFault(ctx context.Context, reader *aoffile.Reader, fault *damage.Error) error {
	finding := damage.Report(fault)
	shown := c.markFault(fault.Cause, finding)
	multi, inTransaction := reader.Transaction()
	if inTransaction && fault.Offset == multi {
		finding.Code = CodeOpenMulti
		err := c.explainOpenMulti(ctx, &finding, shown, multi)
		c.explainCutBase(&finding, shown)
		c.report.add(finding)
		return err
	}
	conversion := aofsalvage.Converted(c.file.Head())
	beyond, err := aofsalvage.Look(ctx, c.in, c.mayHaveNewCommands())
	switch {
	case err != nil:
	case conversion != 0:
		accident, change := crcfix.DroppedReturns, "CRLF was turned into LF"
		if conversion == aofsalvage.AddedReturns {
			accident, change = crcfix.AddedReturns, "LF was turned into CRLF"
		}
		shown.Shape, finding.Code = ShapeLineEnds, string(accident)
		finding.Message = "the line ends were changed: " + change + ", as a text-mode transfer or an editor does"
	case beyond.Unframed:
		shown.Shape, shown.ResumesAt, shown.Behind = ShapeHole, beyond.Resume, beyond.Commands
		finding.Message = "KeyDB frames " + aofsalvage.UnframedCommand + " wrongly when it rewrites a log with aof-use-rdb-preamble no, " +
			"and then refuses that log; salvage restores these commands"
	case beyond.Kind == aofsalvage.Data:
		shown.Shape, shown.ResumesAt, shown.Behind = ShapeHole, beyond.Resume, beyond.Commands
		finding.Message += beyond.NoTail()
	case c.file.WrittenWhole(len(c.set.Files)):
		if beyond.Zeros > 0 {
			finding.Code, finding.Message = CodeZeroFill, fmt.Sprintf("the last %d bytes are zeros", beyond.Zeros)
		}
	case beyond.Kind == aofsalvage.ZeroFill:
		finding.Code = CodeZeroFill
		finding.Message = fmt.Sprintf("the last %d bytes are zeros, as a power cut leaves them; no command lies behind", beyond.Zeros)
	case beyond.Kind == aofsalvage.Torn && beyond.Zeros > 0:
		finding.Code = string(damage.Truncated)
		finding.Message = fmt.Sprintf("a torn tail: the last command breaks off, and %d zeros follow it", beyond.Zeros)
	case beyond.Kind == aofsalvage.Torn:
		finding.Message += "; this is a torn tail"
	default:
		finding.Message += fmt.Sprintf("; the last %d bytes hold no whole command", beyond.End-fault.Offset)
	}
	if inTransaction {
		finding.Offset, shown.Offset = multi, multi
		finding.Message += fmt.Sprintf("; the command at offset %d is inside a transaction, which goes with it", fault.Offset)
		err = cmp.Or(err, c.explainOpenMulti(ctx, &finding, shown, multi))
	}
	if files := c.report.Files; len(files) > 1 && fault.Offset == 0 && files[len(files)-2].Fault != nil {
		finding.Message += "; it may begin with the rest of what the file before it lacks"
		if before := files[len(files)-2].Fault; before.Shape == ShapeTail {
			before.Shape, shown.Shape = ShapeSplit, ShapeSplit
		}
	}
	c.explainCutBase(&finding, shown)
	if err == nil && shown.Shape == ShapeTail && len(c.report.Files) < len(c.set.Files) {
		finding.Message += "; later files follow, so a server refuses to start"
	}
	c.report.add(finding)
	return err
}

func (c *checker) explainCutBase(finding *damage.Finding, shown *Fault) {
	if shown.Shape == ShapeTail && c.file.WrittenWhole(len(c.set.Files)) {
		shown.Shape = ShapeCutBase
		finding.Message += "; a base is written whole, so this is not a torn tail: the rest of it is lost"
	}
}

// explainOpenMulti adds to a finding how many later writes a MULTI without EXEC takes with it.
func (c *checker) explainOpenMulti(ctx context.Context, finding *damage.Finding, shown *Fault, multi int64) error {
	if behind := c.restart.behind(multi, c.summary.Commands); behind > 0 {
		shown.Shape, shown.ResumesAt, shown.Behind = ShapeHole, c.restart.offset, shown.Behind+behind
		finding.Message += fmt.Sprintf("; the SELECT at offset %d may mark a restart, and a server would drop the %s after it as well",
			c.restart.offset, english.Plural(int(behind), "sound command", ""))
	}
	if shown.Shape != ShapeTail || !c.file.Seekable() {
		return nil
	}
	content, err := c.file.ReaderAt()
	if err != nil {
		return err
	}
	rest, err := aofsalvage.Scan(ctx, content, content.Size(), aofsalvage.Options{Start: multi, NewCommands: c.mayHaveNewCommands()})
	if err == nil && rest.Damaged && !rest.Tail {
		shown.Shape, shown.ResumesAt, shown.Behind = ShapeHole, multi, rest.Kept
		finding.Message += fmt.Sprintf("; this is not a torn tail: its EXEC is damaged or lost, and %s can be kept",
			english.Plural(int(rest.Kept), "sound command", ""))
	}
	return err
}

// markFault notes the fault that ends the reading of the file, with the bytes around it.
func (c *checker) markFault(cause damage.Cause, fault damage.Finding) *Fault {
	const rowSize, rows = 16, 3
	shown := &Fault{Offset: fault.Offset, ErrorOffset: fault.ErrorOffset, Shape: ShapeTail}
	c.summary.Fault = shown
	focus := fault.ErrorOffset
	if cause == damage.Truncated && fault.ErrorOffset == c.in.Size() && focus-fault.Offset > rows*rowSize {
		focus = fault.Offset + rowSize // a false length shows at the record's start
	}
	start := max(focus/rowSize-1, 0) * rowSize
	if !c.file.Seekable() {
		shown.Context, shown.ContextOffset = buffered(c.in, start, rows*rowSize)
	} else if content, err := c.file.ReaderAt(); err == nil {
		data := make([]byte, rows*rowSize)
		n, _ := content.ReadAt(data, start) // as much as can be had
		shown.Context, shown.ContextOffset = data[:n], start
	}
	return shown
}

// buffered returns as much of a range as the window still holds, and where that begins.
func buffered(in *window.Reader, start int64, size int) ([]byte, int64) {
	base := in.Offset() - int64(in.Pos)
	clip := func(offset int64) int64 { return min(max(offset-base, 0), int64(len(in.Buf))) }
	return bytes.Clone(in.Buf[clip(start):clip(start+int64(size))]), base + clip(start)
}
