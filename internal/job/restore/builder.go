package restore

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/remote/live"
)

const pieceSize = 128 << 10

var (
	errExists   = errors.New("the key exists")
	errEmptied  = errors.New("all of the key has expired")
	errVanished = errors.New("its temporary key was lost before it was whole, or its slot kept migrating")
)

// A builder writes one large key in pieces under a temporary name, and then renames it.
//
// Each piece is a transaction that also renews the TTL of the temporary key, and counts itself in a second
// one. It is sent only on a connection that watches both and has seen the count. So it takes effect exactly once,
// even if a broken connection delivers it late, and a key that is evicted or lost in a failover is never finished.
// One piece is in flight while the next is gathered.
type builder struct {
	*target
	ledger  *ledger
	replace bool
	key     unit // with its outcome in the end
	db      int
	inPlace bool // the key goes in one piece, and temp is its own name

	temp, counter string
	lease         string // their TTL, in milliseconds

	next    piece // being gathered
	current piece // the last that was shipped
	shipped int64
	applied int64
	final   bool // the current piece renames
	holds   bool // the temporary key exists, as far as is known

	watching *session // that watches, and has seen what applied says; or nil
	flying   bool     // it owes the replies to the current piece
}

// A piece is MULTI and the commands that follow it.
type piece struct {
	data  []byte
	count int
}

func (p *piece) reset() { p.data, p.count = resp.AppendCommand(p.data[:0], "MULTI"), 0 }

func (p *piece) add(args ...string) {
	p.data = resp.AppendCommand(p.data, args...)
	p.count++
}

// Write takes commands, or parts of them.
func (p *piece) Write(data []byte) (int, error) {
	p.data = append(p.data, data...)
	return len(data), nil
}

// begin returns errExists if the key is to be skipped.
func (b *builder) begin(db int, key *unit) error {
	*b = builder{
		target: b.target, ledger: b.ledger, replace: b.replace, key: *key, db: db, next: b.next, current: b.current,
		temp: b.names.next(key.key), counter: b.names.next(key.key), lease: strconv.FormatInt((time.Minute + 2*b.endpoint.Timeout()).Milliseconds(), 10),
	}
	b.next.reset()
	if b.inPlace = b.ledger.inPlace[key.slot]; b.inPlace {
		b.temp = string(key.key)
	}
	if b.replace {
		if b.inPlace {
			b.next.add(b.unlink, b.temp)
		}
		return nil
	}
	return b.atKey(db, string(key.key), func(s *session, asking []byte) error {
		exists, err := s.flag(s.ask(asking, "EXISTS", string(key.key)))
		if !exists {
			return err
		}
		s.vouch(key, false)
		return errExists
	})
}

// shipIfFull must come between commands.
func (b *builder) shipIfFull() error {
	if b.inPlace && len(b.next.data) > b.mostInPlace() {
		return errTooLargeInPlace
	}
	if b.inPlace || len(b.next.data) < pieceSize {
		return nil
	}
	return b.shipData()
}

func (b *builder) shipData() error {
	if b.next.count == 0 {
		return nil
	}
	b.next.add("PEXPIRE", b.temp, b.lease)
	return b.ship(false)
}

// finish gives the key its name, and the deadline if it has one.
func (b *builder) finish(hasDeadline bool, deadline int64) error {
	if b.inPlace {
		return b.finishInPlace(hasDeadline, deadline)
	}
	if err := b.shipData(); err != nil {
		return err
	}
	if err := b.await(); err != nil {
		return err
	}
	if !b.holds || hasDeadline && b.passed(deadline) {
		return errEmptied
	}
	if hasDeadline {
		b.next.add("PEXPIREAT", b.temp, strconv.FormatInt(deadline, 10))
	} else {
		b.next.add("PERSIST", b.temp)
	}
	if b.replace { // RENAME would free the old value while all clients wait
		b.next.add(b.unlink, string(b.key.key))
	}
	b.next.add("RENAMENX", b.temp, string(b.key.key))
	b.next.add(b.unlink, b.temp)
	if err := b.ship(true); err != nil {
		return err
	}
	return b.await()
}

func (b *builder) finishInPlace(hasDeadline bool, deadline int64) error {
	if hasDeadline && b.passed(deadline) {
		return errEmptied
	}
	if hasDeadline {
		b.next.add("PEXPIREAT", b.temp, strconv.FormatInt(deadline, 10))
	}
	return b.writeInPlace(b.db, &b.key, &b.next, b.replace)
}

// ship sends the next piece once the one before has been applied.
func (b *builder) ship(final bool) error {
	if err := b.await(); err != nil {
		return err
	}
	b.next.add("INCR", b.counter)
	b.next.add("PEXPIRE", b.counter, b.lease)
	b.next.data = resp.AppendCommand(b.next.data, "EXEC")
	if !final {
		b.next.data = b.appendLook(b.next.data)
	}
	b.current, b.next = b.next, b.current
	b.next.reset()
	b.shipped, b.final = b.shipped+1, final
	if b.watching != nil && !b.watching.ended {
		b.send()
	}
	return nil
}

// send leaves any failure for the read of the replies to find.
func (b *builder) send() {
	_, _ = b.watching.Write(b.current.data)
	b.flying = true
}

// await returns once the current piece has been applied.
func (b *builder) await() error {
	if b.applied == b.shipped {
		return nil
	}
	var stuck error
	err := b.persist(func() error {
		n := b.owners[b.key.slot]
		if b.flying {
			n = b.node(b.watching.Address)
		}
		err := b.on(n, b.db, b.try)
		if b.applied == b.shipped && troubleOf(err).mayPass() {
			return nil // only the look behind it failed
		}
		if b.ledger.stuck[b.key.slot] && troubleOf(err) == migrating {
			stuck, err = err, nil
		}
		return err
	})
	return cmp.Or(err, stuck)
}

func (b *builder) try(s *session) error {
	if !b.flying {
		if _, err := s.Write(b.appendLook(nil)); err != nil {
			return err
		}
		if err := b.readLook(s); err != nil || b.applied == b.shipped {
			return err
		}
		b.send()
	}
	b.flying, b.watching = false, nil
	results, err := s.transaction(b.current.count)
	if err == nil {
		err = b.note(s, results)
	}
	if b.final || troubleOf(err) == disconnected {
		return err
	}
	if lookErr := b.readLook(s); err == nil || troubleOf(lookErr) == disconnected {
		return lookErr
	}
	return err
}

// note takes the replies to a piece. The last two are about the counter.
func (b *builder) note(s *session, results []live.Reply) error {
	outcome := results[len(results)-3] // of PEXPIRE
	if b.final {
		outcome = results[len(results)-4] // of RENAMENX
	}
	done, err := s.flag(outcome, nil)
	if err != nil {
		return err
	}
	if b.applied = b.shipped; b.final {
		b.key.existed = !done
		b.renamedOn(s)
	} else {
		b.holds = done
	}
	return nil
}

func (b *builder) renamedOn(s *session) {
	s.vouch(&b.key, !b.key.existed)
	const most = 200
	s.built = append(s.built[max(len(s.built)-most, 0):], keyID{b.db, b.temp}, keyID{b.db, b.counter})
}

func (b *builder) appendLook(dst []byte) []byte {
	dst = resp.AppendCommand(resp.AppendCommand(dst, "UNWATCH"), "WATCH", b.temp, b.counter)
	return resp.AppendCommand(resp.AppendCommand(dst, "GET", b.counter), "EXISTS", b.temp)
}

// readLook learns from the counter whether the current piece has been applied.
func (b *builder) readLook(s *session) error {
	b.watching = nil
	count, err := s.receive(3)
	if troubleOf(err) == disconnected {
		return err
	}
	exists, existsErr := s.Receive()
	if err == nil || troubleOf(existsErr) == disconnected {
		err = existsErr
	}
	if err != nil {
		return err
	}
	unanswered := count.Int() == b.shipped && b.applied < b.shipped
	switch {
	case unanswered && b.final: // it counts as restored, since the name was free when the build began
		b.applied = b.shipped
		b.renamedOn(s)
	case unanswered && exists.Int() == 1:
		b.applied, b.holds = b.shipped, true
	case count.Int() != b.applied || b.holds != (exists.Int() == 1):
		return errVanished
	}
	b.watching = s
	return nil
}

// cleanUp removes the temporary keys after the build has ended with err, if it can. If not, they expire.
func (b *builder) cleanUp(err error) {
	if b.flying {
		b.node(b.watching.Address).dropControl()
	}
	switch owner := b.owners[b.key.slot]; {
	case b.shipped == 0 || owner == nil:
	case b.ctx.Err() != nil: // the run's connections have closed with it
		ctx, cancel := context.WithTimeout(context.WithoutCancel(b.ctx), time.Second)
		defer cancel()
		if conn, err := b.endpoint.DialNode(ctx, owner.address); err == nil && (&session{Conn: conn}).use(b.db) == nil {
			_, _ = conn.Do(b.unlink, b.temp, b.counter)
		}
	case err == nil:
		_, _ = b.ask(b.db, b.unlink, b.counter)
	case !b.holds && b.applied == 0 && troubleOf(err) == migrating: // nothing was made
	case !troubleOf(err).mayPass() || troubleOf(err) == migrating:
		_, _ = b.ask(b.db, b.unlink, b.temp)
		_, _ = b.ask(b.db, b.unlink, b.counter)
	}
}
