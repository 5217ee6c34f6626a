package restore

import (
	"errors"
	"math/big"
	"strconv"
	"time"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/remote/live"
)

// A session is one connection to a primary, with the keys that it has written or found there.
type session struct {
	*live.Conn
	db       int
	opened   time.Time
	instance instance
	replicas int64 // that it had at first
	ended    bool

	// A server replicates and logs in order, so if it still has the last key that was written, it has all the
	// earlier ones too. Where nothing was written, the last key that was found stands for them.
	witness   []byte
	witnessDB int
	written   bool
	slots     big.Int // a bit for the slot of each key
	built     []keyID // its latest temporary keys, which a replica that lags may still have
}

// A keyID names a key of the target.
type keyID struct {
	db   int
	name string
}

// connect opens a session, and notes the server's evictions so far if it is new.
func (t *target) connect(address live.Address) (*session, error) {
	conn, err := t.endpoint.DialNode(t.ctx, address)
	if err != nil {
		return nil, err
	}
	s := &session{Conn: conn, opened: time.Now()}
	s.instance, err = t.observe(conn)
	if err == nil {
		var replicas live.Reply
		replicas, err = optional(conn.Do("WAIT", "0", "1"))
		s.replicas = replicas.Int()
	}
	if err != nil {
		s.end()
		return nil, err
	}
	t.sessions = append(t.sessions, s)
	return s, nil
}

// optional passes over a server's refusal to answer a question that a restore can do without.
func optional[T any](answer T, err error) (T, error) {
	if _, refused := errors.AsType[live.ServerError](err); refused && troubleOf(err) == lasting {
		err = nil
	}
	return answer, err
}

// flag takes a reply that must be 0 or 1.
func (s *session) flag(reply live.Reply, err error) (bool, error) {
	if err == nil && (!reply.IsInt() || reply.Int() != 0 && reply.Int() != 1) {
		return false, s.Reject()
	}
	return reply.Int() == 1, err
}

// ok takes a reply that must be OK.
func (s *session) ok(reply live.Reply, err error) error {
	if err == nil && reply.Text() != "OK" {
		return s.Reject()
	}
	return err
}

// use selects a database, and awaits the reply so that no key can land in another.
func (s *session) use(db int) error {
	if db == s.db {
		return nil
	}
	_, err := s.Do("SELECT", strconv.Itoa(db))
	if err == nil {
		s.db = db
	}
	return err
}

// vouch notes a key that the server has acknowledged, or has said to be there.
func (s *session) vouch(u *unit, wrote bool) {
	if wrote || !s.written {
		s.witness, s.witnessDB, s.written = append(s.witness[:0], u.key...), s.db, wrote
	}
	if s.slots.Bit(u.slot) == 0 {
		s.slots.SetBit(&s.slots, u.slot, 1)
	}
}

func (s *session) hasKeys() bool { return s.slots.Sign() != 0 }

func (s *session) end() {
	s.ended = true
	_ = s.Close()
}

// ask is Do for a command that comes behind asking.
func (s *session) ask(asking []byte, command ...string) (live.Reply, error) {
	if _, err := s.Write(resp.AppendCommand(asking, command...)); err != nil {
		return live.Reply{}, err
	}
	if err := s.receiveAsking(asking); err != nil {
		return live.Reply{}, err
	}
	return s.Receive()
}

// receiveAsking reads the reply to asking, unless that is empty. A refusal shows in the next reply.
func (s *session) receiveAsking(asking []byte) error {
	if len(asking) > 0 {
		if _, err := s.Receive(); troubleOf(err) == disconnected {
			return err
		}
	}
	return nil
}

// transaction reads the replies to MULTI, some commands and EXEC, and returns those that EXEC
// holds. Its error is the first of any of them, or errOvertaken if a watched key has changed.
func (s *session) transaction(commands int) ([]live.Reply, error) {
	reply, err := s.receive(commands + 2)
	if err != nil {
		return nil, err
	}
	results := reply.Items()
	if reply.IsNil() {
		return nil, errOvertaken
	} else if len(results) != commands {
		return nil, s.Reject()
	}
	for _, result := range results {
		if err := result.Err(); troubleOf(err).mayPass() {
			return nil, errors.New(err.Error()) // it lasts, since the other commands have run and another try would find their work
		} else if err != nil {
			return nil, err
		}
	}
	return results, nil
}

var errOvertaken = errors.New("a key that it is written to keeps changing")

// receive reads so many replies, and returns the last with the first error.
func (s *session) receive(count int) (last live.Reply, first error) {
	for range count {
		reply, err := s.Receive()
		if last = reply; err != nil && troubleOf(err) == disconnected {
			return last, err
		} else if first == nil {
			first = err
		}
	}
	return last, first
}
