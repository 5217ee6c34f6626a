package cmd

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/fixture"
)

// What these tests demand holds whenever a signal arrives, so none depends on timing.

// A writingJob is a command that writes the output named by its last argument.
type writingJob []string

var writingJobs = []writingJob{
	{"convert", "--to", "rdb", "-o", "out.rdb"},
	{"convert", "--to", "aof-dir", "-o", "out"},
	{"backup", "-o", "out"},
	{"backup", "-o", "out.tar.zst"},
}

// bulkyLog outgrows every buffer and pipe, however it is compressed.
func bulkyLog() (log []byte) {
	random, value := rand.NewChaCha8([32]byte{}), make([]byte, 4000)
	for i := range 700 {
		_, _ = random.Read(value)
		log = fixture.AppendRESP(log, "SET", fmt.Sprint("key:", i), string(value))
	}
	return log
}

func demand(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// in returns the job's process, to be run in an empty folder.
func (job writingJob) in(t *testing.T, input string) *exec.Cmd {
	process := exec.CommandContext(t.Context(), "rdbkit", append([]string{job[0], input}, job[1:]...)...)
	process.Dir, process.Stderr = t.TempDir(), new(strings.Builder)
	return process
}

// judge waits for the process, and demands that its output is whole or absent, as its exit code says.
func (job writingJob) judge(t *testing.T, process *exec.Cmd, input string) int {
	t.Helper()
	_ = process.Wait()
	code, output := process.ProcessState.ExitCode(), filepath.Join(process.Dir, job[len(job)-1])
	left, err := os.ReadDir(process.Dir)
	demand(t, err)
	_, absent := os.Stat(output)
	const signalled = -1
	switch {
	case code == 0 && absent != nil, code == int(exitCannotRun) && len(left) > 0, code != 0 && code != int(exitCannotRun) && code != signalled:
		t.Errorf("%s: exit code %d, leaving %v: %s", job, code, left, process.Stderr)
	case absent == nil:
		if report, err := exec.CommandContext(t.Context(), "rdbkit", "diff", input, output).CombinedOutput(); err != nil {
			t.Errorf("%s: exit code %d, and the output differs: %s", job, code, report)
		}
	}
	return code
}

func TestSignalsLeaveAllOrNothing(t *testing.T) {
	t.Parallel()
	log := bulkyLog()
	input := fixture.Write(t, "appendonly.aof", log)
	for _, job := range writingJobs {
		undisturbed, start := job.in(t, input), time.Now()
		demand(t, undisturbed.Run())
		takes := time.Since(start)
		job.judge(t, undisturbed, input)
		for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGINT, syscall.SIGINT, syscall.SIGTERM} {
			process := job.in(t, input)
			demand(t, process.Start())
			time.Sleep(rand.N(takes))
			_ = process.Process.Signal(signal) // it may have finished
			job.judge(t, process, input)
		}
	}
	if after, err := os.ReadFile(input); err != nil || !bytes.Equal(after, log) {
		t.Errorf("the input has changed: %v", err)
	}
}

func TestFullDiskLeavesNothing(t *testing.T) {
	t.Parallel()
	input := fixture.Write(t, "appendonly.aof", bulkyLog())
	shell, err := exec.LookPath("sh")
	demand(t, err)
	for _, job := range writingJobs {
		process := job.in(t, input)
		process.Path, process.Args = shell, append([]string{"sh", "-c", `ulimit -f 1000 && exec "$@"`, "sh"}, process.Args...)
		demand(t, process.Start())
		if code := job.judge(t, process, input); code != int(exitCannotRun) {
			t.Errorf("%s: exit code %d", job, code)
		}
	}
}

func bulkyDump(t *testing.T) (path string, dump []byte) {
	process := writingJobs[0].in(t, fixture.Write(t, "appendonly.aof", bulkyLog()))
	demand(t, process.Run())
	path = filepath.Join(process.Dir, "out.rdb")
	dump, err := os.ReadFile(path)
	demand(t, err)
	return path, dump
}

// Standard input is a socket that holds all of a dump but its end. Closing the
// other side while that has a byte unread makes the next read fail.
func TestInputThatFailsOrStallsLeavesNothing(t *testing.T) {
	t.Parallel()
	input, dump := bulkyDump(t)
	for name, disturb := range map[string]func(*os.File, *os.Process) error{
		"connection reset": func(ours *os.File, _ *os.Process) error { return ours.Close() },
		"interrupted":      func(_ *os.File, process *os.Process) error { return process.Signal(os.Interrupt) },
	} {
		ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
		demand(t, err)
		ours, theirs := os.NewFile(uintptr(ends[0]), "ours"), os.NewFile(uintptr(ends[1]), "theirs")
		_, err = theirs.WriteString("x")
		demand(t, err)
		process := writingJobs[0].in(t, "-")
		process.Stdin = theirs
		demand(t, process.Start())
		demand(t, theirs.Close())
		_, err = ours.Write(dump[:len(dump)-1000])
		demand(t, err)
		demand(t, disturb(ours, process.Process))
		if code := writingJobs[0].judge(t, process, input); code != int(exitCannotRun) || !strings.Contains(fmt.Sprint(process.Stderr), name) {
			t.Errorf("%s: exit code %d: %s", name, code, process.Stderr)
		}
		_ = ours.Close()
	}
}

func TestUnreadablePartIsNotDamage(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	demand(t, os.WriteFile(filepath.Join(folder, "appendonly.aof.manifest"), []byte("file part.aof seq 1 type i\n"), 0o600))
	demand(t, os.Symlink("part.aof", filepath.Join(folder, "part.aof"))) // a loop, which root cannot read either
	for _, job := range writingJobs {
		process := job.in(t, folder)
		demand(t, process.Start())
		if code := job.judge(t, process, folder); code != int(exitCannotRun) {
			t.Errorf("%s: exit code %d: %s", job, code, process.Stderr)
		}
	}
}

func TestClosedPipeIsExitCode2(t *testing.T) {
	t.Parallel()
	input, _ := bulkyDump(t)
	for _, form := range []string{"rdb", "aof", "jsonl"} {
		process := writingJob{"convert", "--to", form, "-o", "-"}.in(t, input)
		pipe, err := process.StdoutPipe()
		demand(t, err)
		demand(t, process.Start())
		_, err = io.ReadFull(pipe, make([]byte, 100))
		demand(t, err)
		demand(t, pipe.Close())
		if _ = process.Wait(); process.ProcessState.ExitCode() != int(exitCannotRun) || !strings.Contains(fmt.Sprint(process.Stderr), "broken pipe") {
			t.Errorf("as %s: %s: %s", form, process.ProcessState, process.Stderr)
		}
	}
}
