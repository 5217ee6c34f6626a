package restore

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/remote/live"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/server/command"
)

// A target is the server or cluster that is restored into. One goroutine uses it.
type target struct {
	topology
	ctx      context.Context
	endpoint *live.Endpoint
	server   server.Server
	names    tempNames

	sessions  []*session // all that were opened and are not yet audited
	evictions map[string]*evictionCount
	blind     bool // a primary has denied INFO

	noRestore      error  // why this user cannot send RESTORE, or nil
	unlink         string // UNLINK, or DEL for a release without it
	longestString  int64  // proto-max-bulk-len
	longestCommand int64  // client-query-buffer-limit
	clock          record.Clock
	ahead          time.Duration // of this machine's clock
}

// openTarget learns what the server is and what it allows. It changes nothing there.
func openTarget(ctx context.Context, endpoint *live.Endpoint, named server.Server) (*target, error) {
	t := &target{
		topology: topology{nodes: map[live.Address]*node{}}, ctx: ctx, endpoint: endpoint, server: named,
		names: newTempNames(), evictions: map[string]*evictionCount{},
	}
	err := endpoint.Visit(ctx, t.identify)
	if err == nil {
		err = t.onPrimaries(0, func(_ *node, s *session) error { return t.probe(s) })
	}
	if err != nil {
		t.close()
		return nil, err
	}
	t.longestString, t.longestCommand = cmp.Or(t.longestString, 512<<20), cmp.Or(t.longestCommand, 1<<30) // the defaults
	t.clock, t.unlink = record.NewClock(t.server, time.Now()), "UNLINK"
	if !command.Named(t.unlink).On(t.server) {
		t.unlink = "DEL"
	}
	return t, nil
}

func (t *target) identify(conn *live.Conn, who live.Identity) error {
	t.server, t.cluster = cmp.Or(t.server, who.Server), who.Cluster
	switch {
	case who.Replica && !who.Cluster:
		return fmt.Errorf("%s is a replica: restore into its primary", conn.Address)
	case !server.Known(t.server):
		return fmt.Errorf("%s does not tell its version: name it with --for, as in --for redis-7.4", conn.Address)
	case server.Known(who.Server) && !server.LoadsVersion(who.Server, server.Lookup(t.server).RDBVersion):
		return fmt.Errorf("%s is %s, which does not load data for %s: leave out --for", conn.Address, who.Server, t.server)
	}
	return t.learn(conn)
}

// probe takes the strictest of what the primaries allow. Its one write is malformed.
func (t *target) probe(s *session) error {
	if found, err := s.denies("RESTORE", t.names.run, "0", ""); err != nil {
		return err
	} else if found == deniedCommand {
		t.noRestore = fmt.Errorf("%s denies RESTORE", s.Address)
	}
	for name, limit := range map[string]*int64{"proto-max-bulk-len": &t.longestString, "client-query-buffer-limit": &t.longestCommand} {
		setting, err := optional(s.Do("CONFIG", "GET", name))
		if err != nil {
			return err
		}
		for _, value := range setting.Pairs() {
			if *limit == 0 || value.Int() < *limit {
				*limit = value.Int()
			}
		}
	}
	now, err := optional(s.Do("TIME"))
	if parts := now.Items(); len(parts) == 2 && parts[0].Int() > 0 {
		t.ahead = time.Until(time.Unix(parts[0].Int(), parts[1].Int()*int64(time.Microsecond)))
	}
	return err
}

// longestSet bounds the strings that go in one command. Such a SET holds up nobody, and APPEND would leave much spare room in them.
func (t *target) longestSet() int64 { return min(8<<20, t.longestCommand/2) }

// now returns the time on the server, which decides what has expired.
func (t *target) now() time.Time { return time.Now().Add(t.ahead) }

func (t *target) passed(deadline int64) bool { return t.clock.At(t.now()).Passed(deadline) }

// close ends every session. The target can still be used, and then opens new ones.
func (t *target) close() {
	for _, s := range t.sessions {
		s.end()
	}
	t.sessions = nil
	for _, n := range t.nodes {
		n.control = nil
	}
}
