package record

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A StoredSink is a Sink for a dump that also takes keys as another dump stores them.
type StoredSink interface {
	Sink
	// BeginStored ends the current record, and returns where all the bytes of a key go, from its deadline on.
	BeginStored(db int, key []byte) (io.Writer, error)
}

// A ShortSink is a Sink that also takes the commonest kind of key in one call, and undecoded.
type ShortSink interface {
	Sink
	// WriteShort ends the current record, and writes a key to the database of the last one.
	WriteShort(*rdb.Short) error
}

// An ItemSink is a Sink that also takes several elements of the current key in one call.
type ItemSink interface {
	Sink
	WriteItems(*rdbfile.Batch) error
}
