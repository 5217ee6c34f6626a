// Package servertest runs real Redis and Valkey servers as the judge of what a
// file holds. The servers listen on Unix sockets, or if asked on loopback, and stop with the test.
//
//	for _, s := range servertest.All {
//		got := servertest.Load(t, s, "out.rdb", servertest.Options{})
//		want := servertest.Load(t, s, "in.rdb", servertest.Options{})
//		servertest.Same(t, want.State(), got.State(), 0)
//	}
//
// A server is looked for in $RDBKIT_SERVERS/<name>/bin, by default under
// rdbkit/servers in the user's cache folder. One that is missing is installed
// there from conda-forge with micromamba.
package servertest

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/server"
)

// The servers that tests run against.
var (
	Redis62  = server.Server{Family: server.Redis, Major: 6, Minor: 2}
	Redis70  = server.Server{Family: server.Redis, Major: 7, Minor: 0}
	Redis72  = server.Server{Family: server.Redis, Major: 7, Minor: 2}
	Redis74  = server.Server{Family: server.Redis, Major: 7, Minor: 4}
	Redis86  = server.Server{Family: server.Redis, Major: 8, Minor: 6}
	Redis88  = server.Server{Family: server.Redis, Major: 8, Minor: 8}
	Valkey90 = server.Server{Family: server.Valkey, Major: 9, Minor: 0}
	Valkey91 = server.Server{Family: server.Valkey, Major: 9, Minor: 1}

	// All lists those that every test runs, oldest first within each family.
	All = []server.Server{Redis62, Redis72, Redis74, Redis88, Valkey91}

	// Between lists releases between those. Only the few tests that range over Wide run them.
	Between = []server.Server{Redis70, Redis86, Valkey90}
	Wide    = slices.Concat(All, Between)
)

// T is the part of testing.TB that this package needs. Main gives one to
// programs that are not tests.
type T interface {
	fixture.Failer
	Cleanup(func())
}

// Main runs the body of a program. Its servers are stopped when the body
// returns, fails or is interrupted; the last two exit with status 1.
func Main(body func(T)) {
	p := new(program)
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt)
	go func() {
		<-interrupted
		p.Fatalf("interrupted")
	}()
	body(p)
	p.cleanUp()
}

type program struct {
	mu       sync.Mutex
	cleanups []func()
}

func (*program) Helper() {}

func (p *program) Fatalf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, format+"\n", args...)
	p.cleanUp()
	os.Exit(1)
}

func (p *program) Cleanup(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cleanups = append(p.cleanups, f)
}

func (p *program) cleanUp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range slices.Backward(p.cleanups) {
		f()
	}
	p.cleanups = nil
}
