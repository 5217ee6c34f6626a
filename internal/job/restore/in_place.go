package restore

import (
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

// While a slot migrates, both of its nodes refuse any command that names two keys of which one is missing, so
// nothing can be renamed to a free name. If that lasts, a key goes in one transaction under its own name instead.

var errTooLargeInPlace = errors.New("it is too large for one transaction, and cannot be built aside until its slot has finished migrating")

// mostInPlace bounds the commands of such a transaction, since all clients wait for it.
func (t *target) mostInPlace() int { return int(min(4<<20, t.longestSet())) }

// writeInPlace sends a piece that makes all of a key. Unless it replaces, it watches that the name stays free.
func (t *target) writeInPlace(db int, key *unit, p *piece, replace bool) error {
	name := string(key.key)
	transaction := resp.AppendCommand(p.data, "EXEC")
	return t.atKey(db, name, func(s *session, asking []byte) error {
		look, replies := resp.AppendCommand(nil, "UNWATCH"), 1
		if !replace {
			for _, command := range []string{"WATCH", "EXISTS"} {
				look, replies = resp.AppendCommand(append(look, asking...), command, name), replies+1+min(len(asking), 1)
			}
		}
		if _, err := s.Write(look); err != nil {
			return err
		}
		exists, err := s.receive(replies)
		if !replace {
			key.existed, err = s.flag(exists, err)
		}
		if err != nil {
			return err
		}
		if key.existed {
			s.vouch(key, false)
			return nil
		}
		_, _ = s.Write(slices.Concat(asking, transaction)) // the replies tell of a failure
		if err = s.receiveAsking(asking); err == nil {
			_, err = s.transaction(p.count)
		}
		if key.resent = key.resent || troubleOf(err) == disconnected; err == nil {
			s.vouch(key, true)
		}
		return err
	})
}
