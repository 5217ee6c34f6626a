//go:build servers

package workload

import (
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
)

var needAnotherServer = map[string]bool{"migrate": true, "trimslots": true, "cluster|flushslot": true}

func TestServersTakeEveryWriteCommand(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			in := servertest.Start(t, s, servertest.Options{})
			missing := map[string]bool{}
			for _, c := range in.Commands() {
				if c.Is("write") && !needAnotherServer[c.Name] {
					missing[c.Name] = true
				}
			}
			session := On(in, Options{Seed: 1, With: VectorSets | SparseArrays})
			sent, failures := 0, 0
			for round := 0; round < 50 && len(missing) > 0; round++ { // flushes are rare
				session.Run(1000)
				for ; sent < len(session.Sent); sent++ {
					words, reply := session.Sent[sent], session.Replies[sent]
					switch {
					case reply.Failed() && strings.Contains(reply.Text, "syntax"):
						t.Errorf("%.30q: %s", words, reply.Text)
					case reply.Failed():
						failures++
					case reply.Text != "QUEUED":
						delete(missing, strings.ToLower(words[0]))
						delete(missing, strings.ToLower(strings.Join(words[:min(2, len(words))], "|")))
					}
				}
			}
			if len(missing) > 0 || failures > sent/8 {
				t.Errorf("%d of %d commands failed; never succeeded: %v", failures, sent, missing)
			}
		})
	}
}

// A workload is of use as a reference only if the server agrees with itself.
func TestServersLoadTheirOwnFiles(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			for seed := range uint64(fixture.Rounds(1)) {
				in := servertest.Start(t, s, servertest.Options{AOF: true})
				On(in, Options{Seed: seed, Without: MinusZero}).Run(1500)
				first := servertest.Load(t, s, in.AOFPath(), servertest.Options{})
				second := servertest.Load(t, s, in.AOFPath(), servertest.Options{})
				snapshot := servertest.Load(t, s, in.Save(), servertest.Options{Sanitize: true})
				servertest.Same(t, first.State(), second.State(), servertest.ConsumerTimes)
				if in.Keys() < 10 || snapshot.Digest() != in.Digest() {
					t.Errorf("seed %d: %d keys, digest %s, from the snapshot %s", seed, in.Keys(), in.Digest(), snapshot.Digest())
				}
				for _, each := range []*servertest.Instance{in, first, second, snapshot} {
					each.Close()
				}
			}
		})
	}
}
