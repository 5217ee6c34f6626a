//go:build !unix

package fence

import "testing"

// New returns a Pen without the pages around it.
func New(*testing.T) Pen { return make(Pen, penSize) }
