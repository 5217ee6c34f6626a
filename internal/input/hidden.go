package input

import (
	"bytes"
	"time"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/window"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// warnOfHidden reports the dump at path if it is fuller or newer than the set's
// AOF. It goes by sizes and times, since comparing keys would take a replay.
func (r *resolver) warnOfHidden(path string) {
	inputs := r.set.paths
	dump, err := r.tree.open(r, path)
	r.set.paths = inputs // the dump is not one, so it may be rebuilt from the AOF
	if err == nil {
		dump, err = r.decompress(dump)
	}
	if err != nil || dump.Kind != KindRDB || len(dump.head) == 0 {
		return
	}
	files := r.set.Files
	if r.set.Folder != nil && r.set.Err() != nil {
		files = append(files[:len(files):len(files)], r.set.Folder.Unlisted...)
	}
	var aofBytes int64
	var written time.Time
	for _, file := range files {
		if file.Size == window.UnknownSize {
			return
		}
		aofBytes += dataBytes(file)
		if file.ModTime.After(written) {
			written = file.ModTime
		}
	}
	// A server that stops saves its dump last, and encodings differ a little in size.
	const pause, slack = time.Minute, 10
	var how string
	switch dumpBytes := dataBytes(dump); {
	case dumpBytes == 0 || dumpBytes == aofBytes:
		return
	case aofBytes == 0:
		how = "holds data and the AOF holds none"
	case dumpBytes > aofBytes+aofBytes/slack:
		how = "holds more data than the AOF"
	case dump.ModTime.Sub(written) > pause:
		how = "was saved " + dump.ModTime.Sub(written).Round(time.Second).String() + " after the last write to the AOF"
	default:
		return
	}
	r.set.Hidden = dump
	r.set.report(damage.SeverityWarning, CodeHiddenDump, dump.Name,
		"this dump %s, but a server with appendonly yes loads only the AOF and later overwrites the dump", how)
}

// dataBytes returns the size of a file less the header and trailer of its image, if any.
func dataBytes(file *File) int64 {
	size := max(file.Size, int64(len(file.head)))
	if file.Kind != KindRDB {
		return size
	}
	const trailer = 9
	end := int64(len("REDIS0000"))
	reader := rdbfile.NewReader(bytes.NewReader(file.head), rdbfile.Options{})
	for {
		record, err := reader.Next()
		if err != nil || record.Kind != rdbfile.KindAux && record.Kind != rdbfile.KindModuleAux {
			return max(size-end-trailer, 0)
		}
		end = record.Offset + record.Size
	}
}
