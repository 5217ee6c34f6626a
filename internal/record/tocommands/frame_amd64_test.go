//go:build !purego

package tocommands

import "testing"

func TestAProcessorWithoutVectorsFramesParts(t *testing.T) {
	defer func(has bool) { hasVectors = has }(hasVectors)
	hasVectors = false
	TestNumbersAreFramedAsStrconvSpellsThem(t)
}
