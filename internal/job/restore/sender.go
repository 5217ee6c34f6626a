package restore

import (
	"bytes"
	"errors"
	"math"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

// A sender pipelines units to their nodes, and tries each until it is settled. All that are under way are for one database.
type sender struct {
	*target
	ledger  *ledger
	replace bool
	db      int

	lanes    map[*node]*lane
	done     chan *batch
	inFlight struct{ batches, bytes int }
	spare    []*batch

	waiting []unit // to be sent again
	quota   int    // of those, at a time
	settled int64  // units that will not be sent again
	halt    error  // nothing more is to be sent

	groupAfter int // batches in which no key must have existed before strings go in groups
}

// A lane is what the sender has for one node.
type lane struct {
	link           *link
	down           error // why no link could be opened in this round
	singles, pairs *batch
}

func newSender(t *target, l *ledger, replace bool) *sender {
	s := &sender{target: t, ledger: l, replace: replace, lanes: map[*node]*lane{}, done: make(chan *batch, batchesInFlight), quota: math.MaxInt32}
	if t.cluster { // where the keys of a command must share a slot
		s.groupAfter = math.MaxInt
	}
	return s
}

// put sends a unit, sooner or later. It keeps nothing of u.
func (s *sender) put(db int, u *unit) error {
	if db != s.db || len(s.waiting) > 0 {
		if err := s.drain(); err != nil {
			return err
		}
		s.db = db
	}
	s.route(u)
	return s.halt
}

func (s *sender) route(u *unit) {
	n := u.ask
	if n == nil {
		n = s.owners[u.slot]
	}
	if n == nil {
		u.err, s.stale = errUnserved, true
		s.park(u)
		return
	}
	l := s.lanes[n]
	if l == nil {
		l = new(lane)
		s.lanes[n] = l
	}
	open := &l.singles
	if u.form == formPair {
		open = &l.pairs
	}
	if *open == nil {
		*open = s.newBatch(n, u.form == formPair)
	}
	if (*open).add(u); (*open).full() {
		s.dispatch(l, open)
	}
}

func (s *sender) newBatch(n *node, grouped bool) *batch {
	b := new(batch)
	if last := len(s.spare) - 1; last >= 0 {
		b, s.spare = s.spare[last], s.spare[:last]
	}
	*b = batch{node: n, data: b.data[:0], names: b.names[:0], units: b.units[:0], grouped: grouped, replace: s.replace}
	return b
}

// dispatch hands on a lane's open batch, if it has one.
func (s *sender) dispatch(l *lane, open **batch) {
	b := *open
	if *open = nil; b == nil {
		return
	}
	for len(s.done) > 0 || s.inFlight.batches == batchesInFlight || s.inFlight.bytes > bytesInFlight {
		s.awaitBatch()
	}
	if s.halt != nil {
		return
	}
	if l.down == nil {
		l.down = s.prepare(l, b.node)
	}
	if l.down != nil {
		if !troubleOf(l.down).mayPass() { // such as a password that has been changed
			s.halt = l.down
			return
		}
		b.fail(l.down)
		s.settle(b)
		return
	}
	s.inFlight.batches++
	s.inFlight.bytes += len(b.data)
	b.link = l.link
	l.link.queue <- b
}

// prepare gives a lane a link in the current database. A link in another has nothing in flight.
func (s *sender) prepare(l *lane, n *node) error {
	if l.link == nil {
		opened, err := s.connect(n.address)
		if err != nil {
			return err
		}
		l.link, n.failing = newLink(opened, s.done), false
	}
	err := l.link.use(s.db)
	l.link.spent = l.link.spent || err != nil
	return err
}

func (s *sender) awaitBatch() {
	b := <-s.done
	s.inFlight.batches--
	s.inFlight.bytes -= len(b.data)
	s.settle(b)
}

// settle counts the units of a batch, or parks them for another try.
func (s *sender) settle(b *batch) {
	existed, refused := false, false
	for i := range b.units {
		u := &b.units[i]
		if u.err != nil {
			existed = existed || errors.Is(u.err, errNotAsGroup)
			refused = refused || u.form == formPair && !errors.Is(u.err, errNotAsGroup) && troubleOf(u.err) == lasting
			s.settleFailed(b, u)
			continue
		}
		s.settled++
		existed = existed || u.existed
		if wrote := s.ledger.answered(s.db, u); u.form != formExists {
			b.link.vouch(u, wrote)
		}
	}
	s.adaptGrouping(existed, refused)
	if s.ledger.show(); cap(b.data) <= 4*batchSize {
		s.spare = append(s.spare, b)
	}
}

// adaptGrouping keeps to single commands while keys turn out to exist, since each such key costs its group a second trip,
// and for good once a group has been refused.
func (s *sender) adaptGrouping(existed, refused bool) {
	const calm = batchesInFlight
	switch {
	case refused:
		s.groupAfter = math.MaxInt
	case existed:
		s.groupAfter = max(s.groupAfter, calm)
	case s.groupAfter > 0:
		s.groupAfter--
	}
}

func (s *sender) settleFailed(b *batch, u *unit) {
	kind := troubleOf(u.err)
	u.ask = nil
	if b.link == nil {
		s.heed(b.node, nil, u.err)
	} else {
		s.heed(b.node, b.link.session, u.err)
		b.link.spent = b.link.spent || kind.endsSession()
		if redirect, ok := b.link.Redirect(u.err); ok && redirect.Ask {
			u.ask = s.node(redirect.To)
		}
	}
	u.resent = u.resent || b.sent && kind == disconnected
	if u.form == formPair || kind.mayPass() && !s.ledger.isStuck(u.slot, u.err) {
		s.park(u)
		return
	}
	s.settled++
	if err := s.ledger.unwritten(s.db, u, u.err); s.halt == nil {
		s.halt = err
	}
}

// park copies a unit to be sent again, and then as a command of its own.
func (s *sender) park(u *unit) {
	parked := *u
	parked.key = bytes.Clone(u.key)
	if u.form == formPair {
		parked.form, parked.commands = formSet, append(appendSetHead(nil, 0, s.replace), u.commands...)
		parked.commands = appendSetTail(parked.commands, s.replace)
	} else {
		parked.commands = bytes.Clone(u.commands)
	}
	s.waiting = append(s.waiting, parked)
}

// appendSetHead begins a SET with so many arguments for its expiry.
func appendSetHead(dst []byte, more int, replace bool) []byte {
	if !replace {
		more++
	}
	return append(resp.AppendHeader(dst, '*', 3+more), "$3\r\nSET\r\n"...)
}

func appendSetTail(dst []byte, replace bool) []byte {
	if replace {
		return dst
	}
	return append(dst, "$2\r\nNX\r\n"...)
}

// drain returns once every unit is settled, or it is clear that the rest cannot be.
func (s *sender) drain() error {
	var pace backoff
	for tried := 0; ; {
		before := s.settled
		broken := s.finishRound()
		if s.halt != nil || len(s.waiting) == 0 {
			return s.halt
		}
		if s.settled > before {
			pace, s.quota = backoff{}, min(2*s.quota, math.MaxInt32/2)
		} else if broken && tried > 0 { // a connection that never lasts for a whole round must still get some replies through
			s.quota = max(tried/4, 1)
		}
		if !pace.wait(s.target) {
			s.giveUp()
			continue
		}
		s.refreshIfStale()
		tried = min(len(s.waiting), s.quota)
		round := s.waiting[:tried]
		s.waiting = s.waiting[tried:]
		for i := range round {
			round[i].err = nil
			s.route(&round[i])
		}
	}
}

// finishRound sends the open batches and awaits all replies. It reports whether a link has broken.
func (s *sender) finishRound() (broken bool) {
	for _, l := range s.lanes {
		s.dispatch(l, &l.pairs)
		s.dispatch(l, &l.singles)
	}
	for s.inFlight.batches > 0 {
		s.awaitBatch()
	}
	for _, l := range s.lanes {
		if l.down = nil; l.link != nil && l.link.spent {
			l.link.close()
			l.link, broken = nil, true
		}
	}
	return broken
}

// giveUp puts off the keys of slots whose migration does not end. Any other trouble that has lasted ends the run.
func (s *sender) giveUp() {
	for i := range s.waiting {
		u := &s.waiting[i]
		if err := s.ledger.unwritten(s.db, u, s.gaveUp(u.err)); err != nil {
			s.halt = err
			break
		}
	}
	s.waiting = nil
}

// close drops what is unsent, but reads the replies to what was sent, so that the counts are true.
// The sessions stay open for the audit.
func (s *sender) close() {
	for s.inFlight.batches > 0 {
		s.awaitBatch()
	}
	for _, l := range s.lanes {
		if l.link != nil {
			close(l.link.queue)
		}
	}
}
