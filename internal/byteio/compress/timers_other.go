//go:build !linux

package compress

func sharpenTimers() {}
