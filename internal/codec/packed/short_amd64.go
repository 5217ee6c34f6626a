//go:build !purego

package packed

// shortListpackEntries is that of short_other.go, with less to wait for between one entry's first byte and the next's.
//
//go:noescape
func shortListpackEntries(body []byte, at int, room []Entry) (count, next int)
