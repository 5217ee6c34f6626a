//go:build unix

package cmd

import (
	"bytes"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
)

// mostSignals is how often a test tries for a signal that lands in mid-write.
const mostSignals = 200

// withoutLocks leaves out the lock files, which are there before anything is written.
func withoutLocks(paths []string) []string {
	return slices.DeleteFunc(paths, func(path string) bool { return filepath.Ext(path) == ".lock" })
}

// A folderState is the content of an AOF folder, less temporary files and undo records.
type folderState map[string]string

func (want folderState) write(t *testing.T) string {
	dir := t.TempDir()
	for name, content := range want {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func folderStateOf(t *testing.T, dir string) folderState {
	paths, _ := filepath.Glob(filepath.Join(dir, "appendonly.*"))
	state := folderState{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		state[filepath.Base(path)] = string(content)
	}
	return state
}

// signalRepair runs a repair, and sends the signal, if any, a while after the plan
// is shown. It returns the exit code, -1 for a kill, and the time from the plan on.
func signalRepair(t *testing.T, args []string, signal os.Signal, after time.Duration) (int, time.Duration) {
	command := exec.Command("rdbkit", append([]string{"repair", "--yes"}, args...)...)
	out, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	_, _ = out.Read(make([]byte, 1))
	shown := time.Now()
	if signal != nil {
		defer time.AfterFunc(after, func() { _ = command.Process.Signal(signal) }).Stop()
	}
	_, _ = io.Copy(io.Discard, out)
	_ = command.Wait()
	return command.ProcessState.ExitCode(), time.Since(shown)
}

// The clock only picks the moment: what is demanded holds for any. The cases run in
// turn, since a child that is being started holds the files that another case writes.
func TestKilledRepair(t *testing.T) {
	const second = "appendonly.aof.2.incr.aof"
	a, bulk := fixture.A(), bytes.Repeat(fixture.RESP("SET", "k", strings.Repeat("v", 1000)), 500)
	log := func(parts ...[]byte) string { return string(slices.Concat(slices.Concat(parts...), bulk)) }
	folder := func(one, two string) folderState {
		return folderState{
			fixture.BaseName: string(fixture.R(t)), fixture.IncrName: one, second: two,
			fixture.ManifestName: "file " + fixture.BaseName + " seq 1 type b\nfile " + fixture.IncrName + " seq 1 type i\nfile " + second + " seq 2 type i\n",
		}
	}
	for name, c := range map[string]struct {
		before, after folderState
		flags         []string
	}{
		"tail":    {folder(log(a), log(a)+"*3\r\n$"), folder(log(a), log(a)), nil},
		"salvage": {folder(log(a[:65], a[77:]), log(a)), folder(log(a[:50], a[77:]), log(a)), []string{"--salvage"}},
		"drops": {
			folder(log(a), log(a)), folder(log(a[:23], a[50:]), log(a[:50], a[77:])),
			[]string{"--drop", fixture.IncrName + ":23", "--drop", second + ":50"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, whole := signalRepair(t, append([]string{c.before.write(t)}, c.flags...), nil, 0)
			for round, landed := 0, 0; round < fixture.Rounds(6) || landed == 0; round++ {
				if round == fixture.Rounds(mostSignals) {
					t.Fatalf("none of %d signals landed in mid-write", round)
				}
				dir := c.before.write(t)
				args := append([]string{dir}, c.flags...)
				signal := []os.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGINT}[round%3]
				code, _ := signalRepair(t, args, signal, rand.N(whole)>>(round%4))
				state := folderStateOf(t, dir)
				done, stopped := maps.Equal(state, c.after), strings.Contains(state[fixture.ManifestName], "UNFINISHED")
				if code == 1 || code == 0 && !done || !done && !stopped && !maps.Equal(state, c.before) {
					t.Fatalf("after %v: exit code %d, and %.200q", signal, code, state)
				}
				staged, _ := filepath.Glob(filepath.Join(dir, "temp-*"))
				record, _ := filepath.Glob(filepath.Join(dir, "rdbkit-undo", "*"))
				if stopped || !done && len(withoutLocks(append(staged, record...))) > 0 {
					landed++
				}
				if code, _ := signalRepair(t, args, nil, 0); code != 0 || !maps.Equal(folderStateOf(t, dir), c.after) {
					t.Fatalf("after %v and a second run: exit code %d, and %.200q", signal, code, folderStateOf(t, dir))
				}
				if left, _ := filepath.Glob(filepath.Join(dir, "temp-*")); len(left) > 0 {
					t.Fatalf("after %v a second run leaves %s", signal, left)
				}
				if code, _ := signalRepair(t, []string{"--undo", dir}, nil, 0); code != 0 || !maps.Equal(folderStateOf(t, dir), c.before) {
					t.Fatalf("after %v and an undo: exit code %d, and %.200q", signal, code, folderStateOf(t, dir))
				}
			}
		})
	}
}
