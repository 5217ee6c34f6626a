package check

import (
	"context"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func (c *checker) explainDumpFault(_ context.Context, fault *damage.Error, _ rdbfile.Header) error {
	c.markFault(fault)
	return fault
}
