package dataset

import (
	"context"
	"errors"

	"github.com/rdbkit/rdbkit/internal/input"
)

func openAOF(context.Context, *input.Set, Options) (source, error) {
	return nil, errors.New("the keys of an AOF cannot be read yet")
}
