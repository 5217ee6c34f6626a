package mend

import (
	"fmt"
	"slices"

	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/patch"
)

// A mending plans the repair of each file in turn.
type mending struct {
	*Planner
	*Work
	choice Choice
	parts  []*part // as Files; those that a join changes are copies
	ended  bool    // truncation has cut, so later files go
}

func (m *mending) run() error {
	for i, f := range m.Files {
		if err := m.join(i); err != nil {
			return err
		}
		t := m.parts[i]
		f.totals.KeysKept = t.keys
		if m.ended || m.firstMissing > 0 && f.Role == input.RoleIncr && f.Seq > m.firstMissing {
			if t.log != nil {
				f.totals.CommandsKept = t.log.Kept + t.log.Dropped
			}
			m.unlist(f, "since it follows the damage")
			continue
		}
		if err := m.mendFile(i); err != nil || m.Question != "" || m.Obstacle != "" {
			return err
		}
	}
	return nil
}

func (m *mending) mendFile(i int) error {
	f, t := m.Files[i], m.parts[i]
	edits := m.own(new(patch.List))
	edits.Append(t.corrected)
	commands := t.log
	if t.fault != nil {
		var err error
		if commands, err = m.mendImage(f, t, edits); err != nil {
			return err
		}
	}
	if commands != nil {
		if err := m.mendLog(i, commands, edits); err != nil {
			return err
		}
	}
	if f.Edits = edits; !t.restored.Empty() {
		f.Edits = m.own(patch.Compose(t.restored, edits))
		traceBack(f.steps, t.restored)
	}
	f.steps = slices.Concat(t.steps, f.steps)
	return f.Edits.Err()
}

// traceBack turns the offsets of steps, which follow edits, into those of the file as it is.
func traceBack(steps []Step, edits *patch.List) {
	trace := edits.Trace()
	for i := range steps {
		s := &steps[i]
		end := s.Offset + s.Size
		s.Offset = trace.Origin(s.Offset)
		for j := range s.Commands {
			s.Commands[j].Offset = trace.Origin(s.Commands[j].Offset)
		}
		if s.Size > 0 {
			s.Size = trace.Origin(end-1) + 1 - s.Offset
		}
	}
}

// dataFollows reports whether a file after the one at i holds anything.
func (m *mending) dataFollows(i int) bool {
	return slices.ContainsFunc(m.parts[i+1:], func(t *part) bool {
		return t.log == nil || t.log.start > 0 || t.log.Kept > 0 || t.log.Damaged && !t.log.Tail
	})
}

func (m *mending) mendLog(i int, l *log, edits *patch.List) error {
	f, t := m.Files[i], m.parts[i]
	if f.totals.CommandsKept = l.Kept; !l.Damaged {
		return nil
	}
	if l.Tail && l.Cut.Offset == 0 && i == 0 && l.Beyond.Kind != 0 && !tornAtStart(l, len(m.Files)) {
		m.Obstacle = f.Name + " holds no command that can be read" + restoreAdvice
		return nil
	}
	followed := m.dataFollows(i)
	if (!l.Tail || followed) && !m.ask(m.choice, question(f.Name, l)) {
		return nil
	}
	size := t.content.Size()
	f.totals.BytesLost -= l.Beyond.Zeros
	if m.choice == Truncate && !l.Tail {
		f.totals.CommandsKept, f.totals.CommandsLost = l.Cut.Commands, l.Kept+l.Dropped-l.Cut.Commands
		f.totals.BytesLost += size - l.Cut.Offset
		edits.Add(patch.Edit{Offset: l.Cut.Offset, Remove: size - l.Cut.Offset})
		m.ended = true
		step, err := truncationStep(t, l, f.totals.CommandsLost)
		f.steps = append(f.steps, step)
		return err
	}
	m.ended = m.choice == Truncate && followed
	f.totals.CommandsLost = l.Dropped
	f.totals.BytesLost += l.edits.Summary().Removed
	edits.Append(l.edits)
	for _, loss := range l.Losses {
		f.steps = append(f.steps, lossStep(l, loss, size))
	}
	if l.Unlisted > 0 {
		m.Warnings = append(m.Warnings, fmt.Sprintf("%s: %d more ranges are removed, and not listed", f.Name, l.Unlisted))
	}
	if !l.Tail || followed && !m.ended {
		m.warn(blindSpots)
	}
	return nil
}

func (w *Work) warn(text string) {
	if !slices.Contains(w.Warnings, text) {
		w.Warnings = append(w.Warnings, text)
	}
}
