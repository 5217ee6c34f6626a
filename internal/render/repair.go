package render

import (
	"fmt"
	"strings"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/repair"
)

// RepairPlan writes what a repair would do, or why it does nothing.
func (t *Terminal) RepairPlan(plan *repair.Plan) {
	path := t.Paint(Strong, Printable(plan.Path))
	switch plan.Status {
	case repair.Sound:
		t.Printf("%s: %s, nothing to repair\n", path, t.Paint(Good, "ok"))
		if plan.Reason != "" {
			t.Printf("  %s\n", Printable(plan.Reason))
		}
	case repair.NeedsChoice:
		t.Printf("%s: %s; nothing was changed\n  %s\n", path, t.Paint(Doubtful, "a choice is needed"), Printable(plan.Reason))
		t.alternatives(plan.Alternatives)
	case repair.Impossible:
		t.Printf("%s: %s\n  %s\n", path, t.Paint(Bad, "nothing was changed"), Printable(plan.Reason))
	default:
		t.Printf("%s: plan\n", path)
		for _, change := range plan.Changes {
			t.change(change)
		}
		if plan.Totals != (repair.Totals{}) {
			t.Printf("  kept: %s\n  lost: %s\n", kept(plan.Totals), lost(plan.Totals))
		}
	}
	for _, warning := range plan.Warnings {
		t.Printf("%s %s\n", t.Paint(Doubtful, "warning:"), Printable(warning))
	}
	for _, finding := range plan.Findings {
		if finding.Severity != damage.SeverityNote {
			t.finding(finding)
		}
	}
}

// RepairOutcome writes what became of a plan, which may be that of an undo.
func (t *Terminal) RepairOutcome(plan *repair.Plan, undone bool) {
	verdict := t.Paint(Good, "ok")
	if plan.DamageLeft {
		verdict = t.Paint(Bad, "damage is left")
	}
	switch {
	case plan.Status == repair.OverLimit:
		t.Printf("%s: %s (--max-loss); nothing was changed\n", t.Paint(Bad, "refused"), plan.Reason)
	case plan.Status == repair.Planned:
		t.Printf("dry run: nothing was changed\n")
	case plan.Status != repair.Applied:
	case undone:
		t.Printf("%s: the files are as they were before the repair\n", t.Paint(Good, "undone"))
	case plan.Output != "":
		t.Printf("wrote %s, and checked it: %s\n", Printable(plan.Output), verdict)
	default:
		t.Printf("repaired, and checked again: %s\n", verdict)
		if plan.Undo != "" {
			t.Printf("undo record: %s\n", Printable(plan.Undo))
		}
	}
}

func (t *Terminal) alternatives(alternatives []repair.Alternative) {
	for _, a := range alternatives {
		flag := t.Paint(Accent, fmt.Sprintf("--%-8s", a.Choice))
		if a.Obstacle != "" {
			t.Printf("  %s is not possible: %s\n", flag, Printable(a.Obstacle))
		} else {
			t.Printf("  %s keeps %s; loses %s\n", flag, kept(a.Totals), lost(a.Totals))
		}
	}
}

func kept(totals repair.Totals) string {
	text := countText(totals.BytesKept, "byte")
	if totals.KeysKept > 0 {
		text += ", " + countText(totals.KeysKept, "dumped key")
	}
	if totals.CommandsKept > 0 || totals.KeysKept == 0 {
		text += ", " + countText(totals.CommandsKept, "command")
	}
	return text
}

func lost(totals repair.Totals) string {
	text := countText(totals.BytesLost, "byte")
	if totals.KeysLost > 0 {
		text += ", " + countText(totals.KeysLost, "dumped key")
	}
	if totals.CommandsLost > 0 {
		text += ", " + countText(totals.CommandsLost, "whole command")
	}
	if totals.KeysTouched > 0 {
		text += ", writes to " + countText(totals.KeysTouched, "named key")
	}
	return text
}

func (t *Terminal) change(change repair.Change) {
	t.Printf("  %s (%s -> %s)\n", t.Paint(Strong, Printable(change.File)), numberText(change.Size), countText(change.NewSize, "byte"))
	for _, step := range change.Steps {
		t.step(step)
	}
	styles := map[byte]Style{'-': Bad, '+': Good, '@': Accent, ' ': Faint}
	for line := range strings.Lines(change.Diff) {
		t.Printf("%s\n", t.Paint(styles[line[0]], strings.TrimSuffix(line, "\n")))
	}
}

func (t *Terminal) step(step repair.Step) {
	place := ""
	if step.Offset > 0 || step.Size > 0 {
		place = fmt.Sprintf("offset %d: ", step.Offset)
	}
	t.Printf("    %s%s\n", place, Printable(step.Description))
	for _, command := range step.Commands {
		words := []string{Printable(command.Name)}
		for _, key := range command.Keys {
			words = append(words, shorten(string(key)))
		}
		t.Printf("      %d  %s\n", command.Offset, strings.Join(words, " "))
	}
	if step.Incomplete {
		t.Printf("      and more\n")
	}
	for _, key := range step.Keys {
		line := fmt.Sprintf("%s: key %s in database %d", key.Fate, shorten(string(key.Key)), key.DB)
		if key.Reason != "" {
			line += ": " + Printable(key.Reason)
		}
		t.Printf("      %s\n", line)
	}
	for _, warning := range step.Warnings {
		t.Printf("      %s %s\n", t.Paint(Doubtful, "warning:"), Printable(warning))
	}
}
