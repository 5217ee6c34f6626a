package rdbfile

import (
	"math/rand/v2"
	"testing"
)

func TestCompressingNoiseAllocatesOnce(t *testing.T) {
	noise, c := make([]byte, 1<<20), new(compressor)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	if allocations := testing.AllocsPerRun(2, func() { c.buf = nil; c.compress(noise) }); allocations > 1 {
		t.Errorf("%v allocations", allocations)
	}
}
