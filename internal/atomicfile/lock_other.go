//go:build !unix

package atomicfile

import "os"

// tryLock takes no lock here, so what a killed run left is not swept.
func tryLock(string) *os.File { return nil }
