package restore

import (
	"errors"

	"github.com/rdbkit/rdbkit/internal/remote/live"
)

// A form is a way to write one key in one step.
type form uint8

const (
	formPair    form = iota // a name and a value, as two arguments of a group's MSET or MSETNX
	formSet                 // SET
	formRestore             // RESTORE
	formReplace             // MULTI, UNLINK, the commands, EXEC
	formRename              // MULTI, the commands on a temporary name, RENAMENX, UNLINK, EXEC
	formExists              // EXISTS, which tells what a write would find
)

// A unit is what is sent for a key that is not large. It takes effect whole or not at all, and sending it twice doubles nothing.
type unit struct {
	key      []byte
	commands []byte // framed
	count    int    // of those between MULTI and EXEC
	form     form
	slot     int
	repeat   bool // an earlier pass has counted the key

	ask    *node // that has the key while its slot migrates; nil for the slot's owner
	resent bool  // an unanswered try may have written it

	existed bool  // by the reply
	err     error // in place of one
}

// receive reads the unit's replies.
func (u *unit) receive(s *session, replace bool) {
	if u.ask != nil {
		if _, u.err = s.Receive(); troubleOf(u.err) == disconnected { // a refused ASKING shows in the next reply
			return
		}
	}
	if u.form == formReplace || u.form == formRename {
		var results []live.Reply
		if results, u.err = s.transaction(u.count); errors.Is(u.err, errOvertaken) { // nothing is watched
			u.err = s.Reject()
		} else if u.err == nil && u.form == formRename {
			renamed, err := s.flag(results[u.count-2], nil)
			u.existed, u.err = err == nil && !renamed, err
		}
		return
	}
	reply, err := s.Receive()
	switch {
	case u.form == formExists:
		u.existed, u.err = s.flag(reply, err)
	case !replace && u.form == formSet && err == nil && reply.IsNil(), !replace && u.form == formRestore && err != nil && codeOf(err) == "BUSYKEY":
		u.existed = true
	default:
		u.err = s.ok(reply, err)
	}
}
