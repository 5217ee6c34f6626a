package replay

import (
	"context"

	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/recovery/aofsalvage"
)

// endsTorn reports whether err, which ended the reading, is no more than the
// unfinished write that a crash leaves. It also returns the error to give.
//
// A false length too makes a file end inside a command, but with whole commands
// behind it. A base is written whole, so one that ends early has lost data.
func (s *source) endsTorn(ctx context.Context, err error, newCommands bool) (bool, error) {
	fault := damage.As(err)
	if fault == nil || fault.Cause != damage.Truncated || s.part.Role == input.RoleBase {
		return false, err
	}
	if multi, inside := s.Transaction(); inside && fault.Offset == multi {
		return true, err // only the EXEC is lacking
	}
	beyond, lookErr := aofsalvage.Look(ctx, s.window, newCommands)
	if lookErr != nil {
		return false, lookErr
	}
	if beyond.Kind == aofsalvage.Data {
		fault.Detail += beyond.NoTail()
	}
	return beyond.Kind != aofsalvage.Data, err
}
