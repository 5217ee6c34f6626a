package restore

import (
	"errors"
	"slices"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
	"github.com/rdbkit/rdbkit/internal/remote/live"
	"github.com/rdbkit/rdbkit/internal/server/slot"
)

// A node is a server that is, or has been, a primary.
type node struct {
	address live.Address
	control *session // for commands that are awaited one by one; nil until it is needed
	failing bool     // it could not be reached the last time

	maxMemory, usedMemory int64 // 0 where there is no limit, or INFO is denied
}

func (n *node) dropControl() {
	if n.control != nil {
		n.control.end()
		n.control = nil
	}
}

// A topology says which node takes which keys. Outside a cluster all keys count as in slot 0.
type topology struct {
	cluster   bool
	nodes     map[live.Address]*node
	primaries []*node
	owners    [slot.Count]*node
	stale     bool // an error has cast doubt on the owners
}

var errUnserved = errors.New("no node of the cluster serves the key's slot")

func (t *topology) slotOf(key []byte) int {
	if !t.cluster {
		return 0
	}
	return slot.Of(key)
}

func (t *topology) node(address live.Address) *node {
	if t.nodes[address] == nil {
		t.nodes[address] = &node{address: address}
	}
	return t.nodes[address]
}

// learn takes the primaries from a connection to one of them, or to any node of a cluster.
func (t *topology) learn(conn *live.Conn) error {
	if !t.cluster {
		t.owners[0] = t.node(conn.Address)
		t.primaries = []*node{t.owners[0]}
		return nil
	}
	shards, err := conn.Shards()
	if err != nil {
		return err
	}
	idle, err := optional(conn.PrimariesWithoutSlots())
	if err != nil {
		return err
	}
	t.primaries, t.owners = nil, [slot.Count]*node{}
	for _, address := range idle { // they need the libraries too
		t.primaries = append(t.primaries, t.node(address))
	}
	for _, shard := range shards {
		primary := t.node(shard.Primary)
		t.primaries = append(t.primaries, primary)
		for _, owned := range shard.Slots {
			for number := owned.First; number <= owned.Last; number++ {
				t.owners[number] = primary
			}
		}
		for _, replica := range shard.Replicas {
			t.node(replica)
		}
	}
	return nil
}

// refresh asks anew who the primaries are: the Sentinels, or the first node of a cluster that answers.
func (t *target) refresh() error {
	switch {
	case t.endpoint.ViaSentinel():
		return t.learnFrom(t.endpoint.Dial(t.ctx))
	case !t.cluster:
		return nil
	}
	for _, n := range t.nodes {
		if !n.failing {
			if n.failing = t.learnFrom(t.endpoint.DialNode(t.ctx, n.address)) != nil; !n.failing {
				return nil
			}
		}
	}
	for _, n := range t.nodes {
		n.failing = false
	}
	return t.learnFrom(t.endpoint.Dial(t.ctx))
}

func (t *target) learnFrom(conn *live.Conn, err error) error {
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	return t.learn(conn)
}

// refreshIfStale leaves the owners as they are if nobody answers, so that the next try tells why.
func (t *target) refreshIfStale() {
	if t.stale {
		t.stale = t.refresh() != nil
	}
}

// heed takes from a node's error what it says about the topology.
func (t *target) heed(n *node, s *session, err error) {
	switch kind := troubleOf(err); kind {
	case moved:
		if s == nil { // it was the reply to a command that opens a session, and those have no key
			return
		}
		if redirect, ok := s.Redirect(err); ok {
			owner := t.node(redirect.To)
			// A new primary shows a failover or a new shard, and then far more slots have moved.
			t.owners[redirect.Slot], t.stale = owner, t.stale || !slices.Contains(t.primaries, owner)
		}
	case disconnected, demoted, passing:
		n.failing, t.stale = kind == disconnected, t.stale || !errors.Is(err, errOvertaken)
	default:
	}
}

// on runs an exchange on a node's control session, in a database.
func (t *target) on(n *node, db int, exchange func(*session) error) (err error) {
	if n == nil {
		t.stale = true
		return errUnserved
	}
	if n.control == nil {
		n.control, err = t.connect(n.address)
	}
	s := n.control
	if err == nil {
		n.failing, err = false, s.use(db)
	}
	if err == nil {
		err = exchange(s)
	}
	if t.heed(n, s, err); troubleOf(err).endsSession() {
		n.dropControl()
	}
	return err
}

// onPrimaries runs an exchange with each primary. After an error that may pass it goes on with those that are left.
func (t *target) onPrimaries(db int, exchange func(*node, *session) error) error {
	done := map[*node]bool{}
	return t.persist(func() error {
		for _, n := range t.primaries {
			if done[n] {
				continue
			}
			if err := t.on(n, db, func(s *session) error { return exchange(n, s) }); err != nil {
				return err
			}
			done[n] = true
		}
		return nil
	})
}

// atKey runs an exchange with the node that has a key. Each command on the key, or MULTI, must
// come behind asking, which is ASKING if that node is importing the key's slot and else empty.
func (t *target) atKey(db int, key string, exchange func(s *session, asking []byte) error) error {
	number := t.slotOf([]byte(key))
	return t.persist(func() error {
		var redirect live.Redirect
		err := t.on(t.owners[number], db, func(s *session) error {
			err := exchange(s, nil)
			redirect, _ = s.Redirect(err)
			return err
		})
		if !redirect.Ask {
			return err
		}
		return t.on(t.node(redirect.To), db, func(s *session) error { return exchange(s, resp.AppendCommand(nil, "ASKING")) })
	})
}

// ask sends a command whose one key is its first argument to the node that has that key.
func (t *target) ask(db int, command ...string) (reply live.Reply, err error) {
	err = t.atKey(db, command[1], func(s *session, asking []byte) (err error) {
		reply, err = s.ask(asking, command...)
		return err
	})
	return reply, err
}
