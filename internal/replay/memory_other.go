//go:build !linux && !darwin

package replay

func platformMemoryBounds() []int64 { return nil }
