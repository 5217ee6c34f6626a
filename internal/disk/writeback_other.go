//go:build !linux

package disk

// StartWriteback does nothing here, and leaves all the work to Sync.
func (*File) StartWriteback() {}
