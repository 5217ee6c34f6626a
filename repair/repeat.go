package repair

import (
	"context"
	"fmt"
	"slices"

	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/mend"
	"github.com/rdbkit/rdbkit/internal/undo"
)

// dropsIn returns the offsets that positions give for a file, in order.
func dropsIn(file *input.File, positions []Position) (offsets []int64) {
	for _, position := range positions {
		if mend.IsNamed(file, position.File) {
			offsets = append(offsets, position.Offset)
		}
	}
	slices.Sort(offsets)
	return slices.Compact(offsets)
}

// freshDrops returns the drops that have not been made yet. Once made, their offsets
// are those of other commands, which a second run must not take.
func (j *mending) freshDrops(ctx context.Context, plan *Plan) ([]Position, error) {
	drops := slices.Clone(j.options.Drop)
	if j.options.Output != "" {
		return drops, nil
	}
	for _, file := range j.set.Files {
		offsets := dropsIn(file, drops)
		if len(offsets) == 0 || file.Path == "" {
			continue
		}
		made, err := undo.Dropped(ctx, file.Path, j.options.UndoDir)
		if err != nil && !j.options.NoUndo {
			return nil, err
		}
		if slices.Equal(offsets, made) {
			drops = slices.DeleteFunc(drops, func(p Position) bool { return mend.IsNamed(file, p.File) })
			plan.Warnings = append(plan.Warnings, fmt.Sprintf("%s: the last repair made this very drop, so it is not repeated; "+
				"to drop the next command too, undo that repair and give both offsets in one run", file.Name))
		}
	}
	if len(drops) > 0 && j.options.NoUndo {
		plan.Warnings = append(plan.Warnings, "without an undo record, running this again would drop whatever has moved to the same offset")
	}
	return drops, nil
}
