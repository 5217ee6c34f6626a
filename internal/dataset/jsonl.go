package dataset

import (
	"context"
	"errors"

	"github.com/rdbkit/rdbkit/internal/input"
)

func openJSONL(context.Context, *input.File) (source, error) {
	return nil, errors.New("JSON Lines cannot be read yet")
}
