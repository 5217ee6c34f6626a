package restore

import (
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

const (
	batchSize       = 64 << 10
	groupKeys       = 16 // in one MSETNX: as many as a server fetches into its cache ahead of a command
	longestPair     = 4 << 10
	batchesInFlight = 64
	bytesInFlight   = 16 << 20
)

// A batch is units for one node that are written at once.
type batch struct {
	node  *node
	link  *link // nil if none could be opened
	data  []byte
	names []byte
	units []unit
	sent  bool // some of it may have reached the server

	grouped bool // the units are the arguments of MSET or MSETNX, groupKeys at a time
	replace bool // its commands overwrite, so that no reply can say that a key exists
}

// add copies a unit.
func (b *batch) add(u *unit) {
	if u.ask != nil {
		b.data = resp.AppendCommand(b.data, "ASKING")
	}
	b.data, b.names, b.units = append(b.data, u.commands...), append(b.names, u.key...), append(b.units, *u)
	added := &b.units[len(b.units)-1]
	added.commands, added.key = b.data[len(b.data)-len(u.commands):], b.names[len(b.names)-len(u.key):]
}

func (b *batch) full() bool { return len(b.data) >= batchSize }

func (b *batch) fail(err error) { failAll(b.units, err) }

func failAll(units []unit, err error) {
	for i := range units {
		units[i].err = err
	}
}

// appendGroups frames the commands of a grouped batch.
func (b *batch) appendGroups(dst []byte) []byte {
	command := "MSETNX"
	if b.replace {
		command = "MSET"
	}
	for units := range slices.Chunk(b.units, groupKeys) {
		dst = resp.AppendArgument(resp.AppendHeader(dst, '*', 1+2*len(units)), command)
		for i := range units {
			dst = append(dst, units[i].commands...)
		}
	}
	return dst
}

var errNotAsGroup = errors.New("one of the keys exists")

func (b *batch) receive(s *session) {
	step := 1
	if b.grouped {
		step = groupKeys
	}
	var last error
	for units := range slices.Chunk(b.units, step) {
		switch {
		case last != nil && troubleOf(last) == disconnected:
			failAll(units, last)
		case !b.grouped:
			units[0].receive(s, b.replace)
		default:
			failAll(units, b.receiveGroup(s))
		}
		last = units[0].err
	}
}

func (b *batch) receiveGroup(s *session) error {
	if b.replace {
		return s.ok(s.Receive())
	}
	written, err := s.flag(s.Receive())
	if err == nil && !written {
		return errNotAsGroup
	}
	return err
}

// A link is a session with a goroutine that writes batches, and one that reads their replies.
type link struct {
	*session
	queue chan *batch
	spent bool // it is to be closed once its batches are back
}

// newLink sends each batch of its queue to done in the end, in order.
func newLink(s *session, done chan<- *batch) *link {
	l, written := &link{session: s, queue: make(chan *batch, batchesInFlight)}, make(chan *batch, batchesInFlight)
	go l.write(written)
	go l.read(written, done)
	return l
}

func (l *link) write(written chan<- *batch) {
	defer close(written)
	var failure error
	var framed []byte
	for b := range l.queue {
		switch b.sent = failure == nil; {
		case !b.sent:
			b.fail(failure)
		case b.grouped:
			framed = b.appendGroups(framed[:0])
			_, failure = l.Write(framed)
		default:
			_, failure = l.Write(b.data)
		}
		written <- b // even after a failure, the replies that have come count
	}
}

func (l *link) read(written <-chan *batch, done chan<- *batch) {
	var failure error
	for b := range written {
		if failure != nil {
			b.fail(failure)
		} else if b.sent {
			b.receive(l.session)
			if err := b.units[len(b.units)-1].err; troubleOf(err) == disconnected {
				failure = err
			}
		}
		done <- b
	}
}

func (l *link) close() {
	close(l.queue)
	l.end()
}
