package cmd

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// interruptible returns a context that Ctrl-C or a lost terminal ends, so that a job
// can clean up. One that is stuck in a read is ended for it soon after. A second
// signal does not hurry that, since timeout(1) always sends two.
func interruptible() (context.Context, func()) {
	const grace = 3 * time.Second
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	cancelExit := context.AfterFunc(ctx, func() {
		time.Sleep(grace)
		os.Exit(int(exitCannotRun))
	})
	return ctx, func() {
		cancelExit()
		stop()
	}
}

// outlivePipes makes a closed pipe an error like any other. It is for the commands that
// write files, which must clean up and give a true exit code; a listing just ends.
func outlivePipes() { signal.Ignore(syscall.SIGPIPE) }
