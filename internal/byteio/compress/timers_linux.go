package compress

import (
	"sync"
	"syscall"
)

// sharpenTimers lets an idle core take up a stage at once. Go's scheduler first sleeps for 3 µs, which
// Linux by default lets run to 53: longer than a stage needs for a block, so that all would stay on one core.
// It does nothing in a program that uses cgo.
var sharpenTimers = sync.OnceFunc(func() {
	const slack = 1000 // nanoseconds
	_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, slack, 0)
})
