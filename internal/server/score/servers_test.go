//go:build servers

package score

import (
	"crypto/sha1"
	"encoding/hex"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
)

// valueDigest is DEBUG DIGEST-VALUE of a sorted set that has only the member m.
// A digest is the one place where a server shows this text.
func valueDigest(score []byte) string {
	fold := func(sum [20]byte, data []byte) [20]byte {
		for i, c := range sha1.Sum(data) {
			sum[i] ^= c
		}
		return sum
	}
	chain := func(sum [20]byte, data []byte) [20]byte {
		sum = fold(sum, data)
		return sha1.Sum(sum[:])
	}
	member := chain(chain([20]byte{}, []byte("m")), score)
	sum := fold(chain([20]byte{}, []byte{0, 0, 0, 3}), member[:])
	return hex.EncodeToString(sum[:])
}

func TestServersPrintAndReadScoresAlike(t *testing.T) {
	for _, s := range servertest.Wide {
		t.Run(s.String(), func(t *testing.T) {
			in, d, r := servertest.Start(t, s, servertest.Options{}), For(s), rand.New(rand.NewPCG(2, 2))
			var commands [][]string
			for range fixture.Rounds(20_000) {
				text := string(Append(nil, randomScore(r)))
				if r.IntN(4) == 0 { // more digits than a float holds
					text = strconv.FormatUint(r.Uint64()>>r.IntN(20), 10) + "e" + strconv.Itoa(r.IntN(60)-40)
				}
				commands = append(commands, []string{"ZADD", "k", text, "m"}, []string{"DEBUG", "DIGEST-VALUE", "k"})
			}
			replies, wrong := in.Pipeline(commands), 0
			for i := 0; i < len(commands) && wrong < 10; i += 2 {
				score, ok := d.Parse([]byte(commands[i][2]))
				if text := d.AppendDigest(nil, score); !ok || replies[i+1].Items[0].Text != valueDigest(text) {
					wrong++
					t.Errorf("%s: the server does not print %s (%s)", commands[i][2], text, replies[i])
				}
			}
			for _, c := range spellings {
				_, score := d.Parse([]byte(c.text))
				_, _, bound := d.ParseLoose([]byte(c.text))
				if score == in.Try("ZADD", "k", c.text, "m").Failed() || bound == in.Try("ZCOUNT", "k", c.text, "inf").Failed() {
					t.Errorf("%q: we take it as a score: %v, as a bound: %v", c.text, score, bound)
				}
			}
		})
	}
}
