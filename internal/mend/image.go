package mend

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/rdbkit/rdbkit/internal/correct"
	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/patch"
	"github.com/rdbkit/rdbkit/internal/rdbsalvage"
)

const restoreAdvice = "; restore it from a backup or a replica"

// mendImage plans the repair of a dump, base or preamble that its checksum cannot
// mend, and returns the commands behind it that are to be kept.
func (m *mending) mendImage(f *File, t *part, edits *patch.List) (*log, error) {
	accident := correct.Recognise(f.Head())
	if accident == correct.ReplacedBytes || accident == correct.RecodedBytes {
		m.Obstacle = f.Name + ": " + accident.Explain()
		return nil, nil
	}
	size := t.content.Size()
	f.totals.KeysKept = 0
	result, err := m.salvageImage(t, m.choice == Truncate)
	if errors.Is(err, rdbsalvage.ErrNothing) {
		return m.withoutImage(f, t, err)
	} else if err != nil {
		return nil, err
	}
	if !m.ask(m.choice, t.fault.Error()+"; the checksum cannot mend that") {
		return nil, nil
	}
	edits.Append(result.Edits)
	f.steps = append(f.steps, imageStep(t, result))
	f.totals.KeysKept, f.totals.KeysLost = result.Kept, max(result.Missing, int64(len(result.Lost)))
	for _, hole := range result.Holes {
		f.totals.BytesLost += hole.Size
	}
	if m.choice == Truncate {
		m.ended = true
		f.totals.BytesLost += size - result.End
		edits.Add(patch.Edit{Offset: result.End, Remove: size - result.End})
	}
	if edits.Summary().End == size {
		zeros, err := trailingZeros(t.content, size-f.totals.BytesLost)
		f.totals.BytesLost -= zeros
		return nil, err
	}
	if !f.AOFRules {
		next, err := readRange(t.content, result.End, 1)
		if f.AOFRules = bytes.ContainsAny(next, "*#"); !f.AOFRules {
			return nil, err
		}
	}
	return m.scan(t, result.End, true)
}

// A rescue is what salvage made of a dump.
type rescue struct {
	result *rdbsalvage.Result
	err    error
}

func rescueImage(ctx context.Context, t *part, truncate bool) (r rescue) {
	options := rdbsalvage.Options{Name: t.file.Name, Preamble: t.file.AOFRules, Truncate: truncate}
	r.result, r.err = rdbsalvage.Salvage(ctx, t.content, t.content.Size(), options)
	return r
}

func (p *Planner) keepRescue(t *part, truncate bool, r rescue) {
	if t.rescues[truncate] = r; r.err == nil {
		p.own(r.result.Edits)
	}
}

func (p *Planner) salvageImage(t *part, truncate bool) (*rdbsalvage.Result, error) {
	if _, done := t.rescues[truncate]; !done {
		p.keepRescue(t, truncate, rescueImage(p.ctx, t, truncate))
	}
	return t.rescues[truncate].result, t.rescues[truncate].err
}

// findCorrection can start the salvage meanwhile, which is needed if there is none.
func (p *Planner) findCorrection(t *part, fault *damage.Error, salvaging bool) (*correct.Correction, error) {
	ctx, cancel := context.WithCancel(p.ctx)
	defer cancel()
	rescued := make(chan rescue, 1)
	if salvaging {
		go func() { rescued <- rescueImage(ctx, t, false) }()
	}
	c, err := correct.Find(ctx, t.content, t.content.Size(), correct.Options{Name: t.file.Name, Fault: fault, Seen: t.seen})
	if c != nil || err != nil {
		cancel()
	}
	if salvaging {
		p.keepRescue(t, false, <-rescued) // nothing asks for one that was cancelled
	}
	return c, err
}

// withoutImage returns the commands of a file whose dump has nothing to save, or
// that only seemed to begin with one.
func (m *mending) withoutImage(f *File, t *part, nothing error) (*log, error) {
	if f.AOFRules {
		l, err := m.scan(t, 0, true)
		if err != nil || l.Kept > 0 && m.choice != Truncate || f.Role == input.RoleIncr {
			return l, err
		}
	}
	switch {
	case f.Size == 0:
		m.Obstacle = f.Name + " is empty, so there is nothing to save" + restoreAdvice
	case m.choice == Truncate:
		m.Obstacle = t.fault.Error() + "; no key precedes the damage, so truncation would keep nothing"
	default:
		m.Obstacle = t.fault.Error() + "; " + nothing.Error() + restoreAdvice
	}
	return nil, nil
}

func imageStep(t *part, result *rdbsalvage.Result) Step {
	extent := result.Edits.Summary()
	step := Step{
		Action: ActionRewrite, Offset: extent.Start, Size: extent.End - extent.Start, Warnings: result.Notes,
		Description: fmt.Sprintf("make a whole dump of %s", count(result.Kept, "key")),
	}
	if accident := correct.Recognise(t.file.Head()); accident != "" {
		step.Warnings = append([]string{accident.Explain()}, step.Warnings...)
	}
	const mostHoles = 20
	for i, hole := range result.Holes[:min(len(result.Holes), mostHoles)] {
		joint := ","
		if i == 0 {
			joint = ", without"
		}
		step.Description += fmt.Sprintf("%s %s at offset %d", joint, count(hole.Size, "byte"), hole.Offset)
	}
	if more := len(result.Holes) - mostHoles; more > 0 {
		step.Description += " and " + count(int64(more), "more range")
	}
	for _, key := range result.Lost {
		step.Keys = append(step.Keys, Key{DB: key.DB, Key: key.Name, Fate: "lost", Reason: key.Reason})
	}
	for _, key := range result.Doubtful {
		step.Keys = append(step.Keys, Key{DB: key.DB, Key: key.Name, Fate: "doubtful", Reason: key.Reason})
	}
	return step
}
