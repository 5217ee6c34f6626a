//go:build servers

package restore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/remote/live"
)

// The redirections name no address, so that nothing but the proxy is dialled.
var oddReplies = []string{
	"-ERR odd", "-NOPERM odd", "-LOADING", "-OOM", "-READONLY", "-BUSYKEY", "-MOVED", "-ASK", "-",
	"$-1", "*-1", ":0", ":1", ":7", ":-1", ":9223372036854775807", "+OK", "+QUEUED", "+", "$0\r\n", "$1\r\n1", "$4\r\n\xff:\r\n",
	"*0", "*1\r\n:1", "*2\r\n+a\r\n$-1", "*2\r\n*1\r\n*0\r\n-ERR odd", "*9\r\n:1\r\n:1\r\n:1\r\n:1\r\n:1\r\n:1\r\n:1\r\n:1\r\n:1",
}

// believable matches the lies that no client can see through, after the policy, the command and the depth in its reply.
var believable = regexp.MustCompile(`^\w* (EXISTS|MSETNX|RENAMENX) 0 :[01]$|^\w* DBSIZE 0 :\d|^\w* SET 0 \+OK|^(skip)? SET 0 [$*]-1|` +
	`^\w* RESTORE 0 \+OK|^\w* TIME 1 (:\d|\$1)`)

// An oddProxy replaces the nth reply, counting also the elements of arrays. The server runs every command.
type oddProxy struct {
	n        int64
	odd      string
	seen     atomic.Int64
	replaced string // the command and the depth in its reply
}

func (p *oddProxy) serve(ctx context.Context, socket net.Conn, target *servertest.Instance) {
	client := live.NewConn(ctx, socket, "", time.Minute)
	defer client.Close()
	socket, err := net.Dial("unix", target.Socket)
	if err != nil {
		return
	}
	upstream := live.NewConn(ctx, socket, "", time.Minute)
	defer upstream.Close()
	var queued []string
	for request, err := client.Receive(); err == nil; request, err = client.Receive() {
		var args []string
		for _, arg := range request.Items() {
			args = append(args, arg.Text())
		}
		reply, refusal := upstream.Do(args...)
		_, _ = client.Write(p.appendReply(nil, reply, refusal, args[0], 0, queued)) // a failure shows in the next read
		if queued = append(queued, args[0]); reply.Text() != "QUEUED" {
			queued = nil
		}
	}
}

func (p *oddProxy) appendReply(dst []byte, reply live.Reply, refusal error, command string, depth int, queued []string) []byte {
	switch {
	case p.seen.Add(1) == p.n:
		p.replaced = fmt.Sprint(command, " ", depth)
		return append(dst, p.odd+"\r\n"...)
	case refusal != nil:
		return fmt.Appendf(dst, "-%v\r\n", refusal)
	case reply.IsNil():
		return append(dst, "$-1\r\n"...)
	case reply.Bytes() != nil:
		return fmt.Appendf(dst, "$%d\r\n%s\r\n", len(reply.Bytes()), reply.Bytes())
	case reply.Text() != "":
		return fmt.Appendf(dst, "+%s\r\n", reply.Text())
	case !reply.IsArray():
		return fmt.Appendf(dst, ":%d\r\n", reply.Int())
	}
	dst = fmt.Appendf(dst, "*%d\r\n", len(reply.Items()))
	for i, item := range reply.Items() {
		if command == "EXEC" {
			dst = p.appendReply(dst, item, item.Err(), queued[i], 0, nil)
		} else {
			dst = p.appendReply(dst, item, item.Err(), command, depth+1, nil)
		}
	}
	return dst
}

// restore returns once the server has run all that was sent.
func (p *oddProxy) restore(t *testing.T, target *servertest.Instance, rules string, existing Existing, path string) (*Report, error) {
	listener, err := net.Listen("unix", filepath.Join(filepath.Dir(target.Socket), "odd"))
	fixture.Must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	var serving sync.WaitGroup
	serving.Go(func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			serving.Go(func() { p.serve(ctx, socket, target) })
		}
	})
	report, err := attempt(ctx, asUser("unix://"+listener.Addr().String(), rules, doer(target)), live.Options{}, Options{Existing: existing}, path)
	_ = listener.Close()
	if serving.Wait(); ctx.Err() != nil {
		t.Errorf("after %q for %s the restore hangs, or leaves a connection open: %v", p.odd, p.replaced, err)
	}
	return report, err
}

func TestServersWhoseReplyIsOdd(t *testing.T) {
	t.Parallel()
	src := sourceOf(t, append(smallKeys(2), largeList("large:0")[:4200], largeList("large:1")[:4200], []string{"FUNCTION", "LOAD", libraryCode("1")},
		words("DEBUG SET-ACTIVE-EXPIRE 0"), words("SET gone a PX 1"), words("SELECT 1"), words("SET other a"))...)
	old := [][]string{words("MSET plain:0 old timed:0 old queue:0 old large:0 old"), {"FUNCTION", "LOAD", libraryCode("2")}}
	target := servertest.Start(t, servertest.Redis74, servertest.Options{})
	modes := []struct {
		existing Existing
		old      [][]string
	}{{"", nil}, {"", old[:1]}, {Skip, old}, {Replace, old}}
	var replies [8]int64 // of an undisturbed run, which is the first in each mode with and without RESTORE and INFO
	for seed := range fixture.Rounds(160) {
		mode, rules, random := modes[seed%4], []string{"", "-@dangerous"}[seed/4%2], rand.New(rand.NewPCG(uint64(seed), 0))
		flush(target.Server, doer(target))
		target.Feed(slices.Values(mode.old))
		before, proxy := target.State(), &oddProxy{odd: oddReplies[random.IntN(len(oddReplies))]}
		if seed >= len(replies) {
			proxy.n = 1 + random.Int64N(replies[seed%len(replies)])
		}
		report, err := proxy.restore(t, target, rules, mode.existing, src.path)
		lie, occupied := fmt.Sprint(mode.existing, " ", proxy.replaced, " ", proxy.odd), mode.existing == "" && mode.old != nil
		what := fmt.Sprintf("seed %d %s %q", seed, rules, lie)
		if seed < len(replies) {
			if replies[seed] = proxy.seen.Load(); (err != nil) != occupied {
				t.Fatalf("%s: undisturbed, got %v", what, err)
			}
		}
		switch failure, _ := errors.AsType[*Failure](err); {
		case err != nil && (failure == nil || failure.Stage == Refused):
			same(t, what+": refused", before, target.State(), 0)
		case err != nil || believable.MatchString(lie):
		case occupied:
			t.Errorf("%s: it wrote to a database that is not empty", what)
		default:
			want, skipped := src.want, [2]int64{}
			if mode.existing == Skip {
				want.Keys, want.Functions, skipped = maps.Clone(want.Keys), before.Functions, [2]int64{int64(len(before.Keys)), 1}
				maps.Copy(want.Keys, before.Keys)
			}
			same(t, what, want, target.State(), 0)
			// A key that was written, but was refused or unanswered, is found by the next try.
			unsure := mode.existing != Replace && (proxy.odd[0] == '-' || hasFinding(report, "count_unsure"))
			if report.Restored+report.Skipped != int64(len(want.Keys)) || report.Expired != 1 || report.Functions+report.FunctionsSkipped != 1 ||
				!unsure && skipped != [2]int64{report.Skipped, report.FunctionsSkipped} {
				t.Errorf("%s: got %+v", what, *report)
			}
		}
	}
}
