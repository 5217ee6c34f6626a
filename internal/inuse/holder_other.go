//go:build !linux

package inuse

func findHolder([]string) (path, holder string) { return "", "" }
