// Package tocommands turns records into the commands that rebuild them, as a
// server's AOF rewrite does. The commands load as an AOF, and also run on a
// connection, as with redis-cli --pipe.
package tocommands

import (
	"bytes"
	"fmt"
	"io"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// LastFieldDeadline is the latest that Redis's commands give a hash field.
const LastFieldDeadline = 1<<46 - 1

// A Writer is a record.Sink that writes commands for one server. The caller sees
// to it that the server can hold what it is given.
type Writer struct {
	batch
	target   server.Server
	features server.Feature // of the target
	db       int            // selected, or -1

	record  rdbfile.Record // what is needed of the current key
	open    bool
	length  int64 // of the current key, as far as it is known
	members int   // of a sorted set, so far

	deadlines  memberDeadlines
	minusZeros [][]byte // members that wait for their sorted set to grow
	cursor     uint64   // of an array: the index that comes next, or 0
	stream     stream
	digits     []byte // storage for numbers that are spelled out
	// exactGroups has a stream's groups go by RESTORE, which alone sets the times of consumers.
	exactGroups bool

	dump    *rdbfile.Writer // while a value is being gathered for RESTORE
	payload bytes.Buffer
}

// NewWriter returns a Writer. It buffers, and Close must be called.
func NewWriter(dst io.Writer, target server.Server) *Writer {
	return &Writer{batch: newBatch(dst), target: target, features: server.Lookup(target).Features, db: -1}
}

// WriteRecord ends the current record and begins another.
func (w *Writer) WriteRecord(rec *rdbfile.Record) error {
	w.endKey()
	switch rec.Kind {
	case rdbfile.KindKey:
		w.selectDatabase(rec.DB)
		w.beginKey(rec)
	case rdbfile.KindFunction:
		w.words("FUNCTION", "LOAD").arg(rec.Value).send()
	case rdbfile.KindMemberDeadline:
		w.deadlines.add(rec.Value, rec.Deadline)
		w.sendMemberDeadlines()
	case rdbfile.KindModuleAux:
		w.fail(fmt.Errorf("no command carries the data of module %s", rec.Module.Name()))
	case rdbfile.KindAux, rdbfile.KindEmptyKey, rdbfile.KindSelect, rdbfile.KindHint:
	}
	return w.err
}

// Splice implements record.Splicer.
func (w *Writer) Splice(db int, _ []byte) error {
	if w.WriteRecord(&rdbfile.Record{Kind: rdbfile.KindSelect}) == nil {
		w.selectDatabase(db)
		w.flush()
	}
	return w.err
}

func (w *Writer) selectDatabase(db int) {
	if db != w.db {
		w.db = db
		w.words("SELECT").int(int64(db)).send()
	}
}

// onlyRestored has the types whose values no command but RESTORE is known to rebuild.
var onlyRestored = [256]bool{rdbfile.TypeModule: true, rdbfile.TypeForeign: true, rdbfile.TypeBitmap: true, rdbfile.TypeRateLimiter: true}

// NeedsRestore reports whether no command but RESTORE can rebuild a key, whatever its elements are.
func NeedsRestore(key *rdbfile.Record) bool { return onlyRestored[key.Type] || len(key.Metadata) > 0 }

func (w *Writer) beginKey(record *rdbfile.Record) {
	w.open, w.length, w.members, w.cursor = true, record.Len, 0, 0
	w.record.Type, w.record.DB, w.record.Key = record.Type, record.DB, append(w.record.Key[:0], record.Key...)
	w.record.HasDeadline, w.record.Deadline = record.HasDeadline, max(record.Deadline, 1) // 1 is just as expired, and commands refuse less
	w.record.NoEvict = record.NoEvict
	if NeedsRestore(record) {
		w.beginRestore(record)
	} else if record.Type == rdbfile.TypeStream {
		w.stream.reset()
	}
}

// onKey begins a command on the current key.
func (w *Writer) onKey(words ...string) *batch { return w.words(words...).arg(w.record.Key) }

// WriteElement adds an element to the current record.
func (w *Writer) WriteElement(element *rdbfile.Element) error {
	switch {
	case !w.open:
		w.fail(fmt.Errorf("an element was written without a key, after %s", damage.Quote(w.record.Key)))
	case w.dump != nil:
		w.fail(w.dump.WriteElement(element))
	case w.record.Type == rdbfile.TypeString:
		w.sendString(w.record.Key, element.Value)
	case w.record.Type == rdbfile.TypeStream:
		w.fail(w.stream.add(element))
	default:
		w.addElement(element)
	}
	return w.err
}

// WriteShort implements record.ShortSink.
func (w *Writer) WriteShort(key *rdb.Short) error {
	if w.open {
		w.endKey()
	}
	deadline, timed := key.Deadline()
	w.record.Deadline, w.record.HasDeadline = max(deadline, 1), timed
	w.sendString(key.Key(), key.Value(&w.digits))
	return w.err
}

// sendString also sends the current record's deadline.
func (w *Writer) sendString(key, value []byte) {
	w.framed("$3\r\nSET\r\n").arg(key).arg(value)
	if w.record.HasDeadline {
		if w.features.Has(server.SetPXAT) {
			w.framed("$4\r\nPXAT\r\n")
		} else {
			w.send()
			w.words("PEXPIREAT").arg(key)
		}
		w.int(w.record.Deadline)
		w.record.HasDeadline = false
	}
	w.send()
}

func (w *Writer) endKey() {
	if !w.open {
		return
	}
	w.open = false
	switch {
	case w.dump != nil:
		w.endRestore()
	case w.record.Type == rdbfile.TypeStream:
		w.sendStream()
	case w.record.Type != rdbfile.TypeString:
		w.endItems()
	}
	if w.record.HasDeadline {
		w.onKey("PEXPIREAT").int(w.record.Deadline).send()
	}
	if w.record.NoEvict {
		w.onKey("BLESS", "SET").words("NO-EVICT").send()
	}
}

func (w *Writer) beginRestore(record *rdbfile.Record) {
	w.payload.Reset()
	w.dump = rdbfile.NewDumpWriter(&w.payload, rdbfile.WriterOptions{Server: w.target})
	w.fail(w.dump.WriteRecord(record))
}

func (w *Writer) endRestore() {
	w.fail(w.dump.Close())
	w.dump = nil
	w.onKey("RESTORE").words("0").arg(w.payload.Bytes()).send()
}

// Close ends the last record, flushes, and removes any temporary file. It does
// not close the destination.
func (w *Writer) Close() error {
	w.endKey()
	w.stream.close()
	w.flush()
	return w.err
}
