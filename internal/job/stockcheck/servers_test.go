//go:build servers

package stockcheck

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/server"
)

// unstable matches what differs between two runs of the stock tool itself: the
// logger's prefix, and the stale byte that it prints after a header that is cut.
var unstable = regexp.MustCompile(`(?m)^\d+:C \d\d \w+ \d+ [\d:.]+ #|got: 00[0-9a-f]+$`)

// both runs the stock tool and ours on the same files. The last argument is a name among them.
func both(t *testing.T, program string, content files, answer string, args ...string) (theirs, ours outcome) {
	t.Helper()
	dir := t.TempDir()
	defer os.RemoveAll(dir)
	args = inFolder(dir, args)
	content.write(t, dir)
	// The tool must keep its name: under any other it is the server.
	path := servertest.Program(t, servertest.Redis88, program)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	tool := exec.CommandContext(ctx, path, args...)
	tool.Stdin = strings.NewReader(answer)
	out, err := tool.Output()
	if tool.ProcessState == nil {
		t.Fatal(err)
	}
	theirs = outcome{out: strings.Replace(string(out), tool.Path, "checker", 1), code: tool.ProcessState.ExitCode(), files: content.reread(t, dir)}

	content.write(t, dir)
	check := CheckAOF
	if program == "redis-check-rdb" {
		check = CheckRDB
	}
	ours = call(t.Context(), check, answer, args)
	ours.files = content.reread(t, dir)
	theirs.out, ours.out = unstable.ReplaceAllString(theirs.out, ""), unstable.ReplaceAllString(ours.out, "")
	return theirs, ours
}

func (o outcome) equals(other outcome) bool {
	return o.out == other.out && o.code == other.code && maps.Equal(o.files, other.files)
}

func mustAgree(t *testing.T, content files, answer string, args ...string) {
	t.Helper()
	if theirs, ours := both(t, "redis-check-aof", content, answer, args...); !ours.equals(theirs) {
		t.Fatalf("%q on %.600q\nstock: %v\nours: %v", args, content, theirs, ours)
	}
}

func TestServersAgreeOnArguments(t *testing.T) {
	t.Parallel()
	content := files{"a.aof": busy + "*"}
	for _, args := range [][]string{
		{}, {"missing"}, {"."}, {"a.aof"}, {"--fix", "missing"}, {"--fax", "a.aof"}, {"--fix", "--fix", "a.aof"},
		{"--truncate-to-timestamp", "a.aof"}, {"--fix", "--truncate-to-timestamp", "1", "a.aof"},
	} {
		mustAgree(t, content, "", args...)
	}
	for _, until := range []string{"", "0", "-1", " +100", "100 ", "x", "1e3", "99999999999999999999"} {
		mustAgree(t, content, "", "--truncate-to-timestamp", until, "a.aof")
	}
	for _, answer := range []string{"", "\n", "y", "Y\n", "yes\n", " y\n", "n\ny\n"} {
		mustAgree(t, content, answer, "--fix", "a.aof")
	}
}

func TestServersAgreeOnEveryPrefix(t *testing.T) {
	t.Parallel()
	preamble := string(fixture.Read(t, "redis-8.8/types.rdb"))
	for size := range len(busy) + 1 {
		mustAgree(t, files{"a.aof": busy[:size]}, "y\n", "--fix", "a.aof")
		switch size % 3 {
		case 0:
			mustAgree(t, files{"a.aof": preamble + busy[:size] + strings.Repeat("\x00", 40)}, "y\n", "--fix", "a.aof")
		case 1:
			mustAgree(t, files{"a.aof": busy[:size]}, "", "--truncate-to-timestamp", "250", "a.aof")
		case 2:
			mustAgree(t, folder(preamble, sample, busy[:size]), "y\n", "--fix", "m")
		}
	}
}

func TestServersAgreeOnOddEntries(t *testing.T) {
	t.Parallel()
	for _, odd := range []string{
		"*0\r\n", "*-1\r\n", "*\r\n", "* +01\r\n$04\r\nPING\r\n", "*1\r\n$\r\n\r\n", "*1\r\n$-1\r\n", "\r\n", "PING\r\n",
		"*1\r\n$9223372036854775807\r\n", "*1\r\n\x00", "*1\r\n\xfe", "*1\xfe\x80", "*1\r\n$05\r\nmulti\r\n", "*01\r\n$4\r\nExec\r\n",
		"#TS:\r\n", "#TS:x\r\n", "#TS:999\n", "#TS: 999\rx\n", "#" + strings.Repeat("x", 1100) + "\r\n", "#" + strings.Repeat("\x00", 99) + "\n",
		aof("NOSUCH"), aof("SET a"), aof("MULTI", "DISCARD"), "REDIS", "REDIS00", "file",
	} {
		for _, data := range []string{odd, sample + odd, sample + odd + sample, aof("MULTI") + odd + aof("EXEC") + "x"} {
			judge(t, files{"a.aof": data}, "--fix", "a.aof")
			judge(t, files{"a.aof": data}, "--truncate-to-timestamp", "250", "a.aof")
		}
	}
}

func TestServersAgreeOnManifests(t *testing.T) {
	t.Parallel()
	base := string(fixture.Read(t, "redis-7.4/types.rdb"))
	for _, text := range []string{
		"", "# nothing\n", "file base seq 1 type h\n", "file base seq 1 type b\n", "#\nfile one seq 1 type i\n", "file base seq 1 type b",
		"file one seq 1 type i\nfile base seq 1 type b\n", "file gone seq 1 type b\n", "file gone seq 1 type i\n", "file one seq 1 type b\n",
		"file a/b seq 1 type b\n", "file base seq 1 type x\n", "file base seq 1 type b\n\n", "file 'x\n", "\xef\xbb\xbffile base seq 1 type b\n",
		"file base seq 1 type b\nfile base seq 2 type b\n", "file one seq 2 type i\nfile two seq 1 type i\n",
	} {
		content := folder(base, sample, busy)
		content["m"] = text
		mustAgree(t, content, "y", "--fix", "m")
	}
	parts := []string{"", busy, sample[:94], aof("#TS:50", "DEL a", "MULTI"), aof("#TS:50", "DEL a")}
	for _, one := range parts {
		for _, two := range parts {
			mustAgree(t, folder(sample, one, two), "y", "--fix", "m")
			for _, until := range []string{"60", "150", "999"} {
				mustAgree(t, folder(base, one, two), "", "--truncate-to-timestamp", until, "m")
			}
		}
	}
}

// judge allows one difference from the stock tool: that we leave alone a file that it rejects and a server loads.
func judge(t *testing.T, content files, args ...string) (forgiven bool) {
	t.Helper()
	theirs, ours := both(t, "redis-check-aof", content, "y\n", args...)
	if ours.equals(theirs) {
		return false
	}
	if !strings.Contains(ours.err, "a server loads every command") {
		t.Fatalf("%q on %q\nstock: %v\nours: %v", args, content, theirs, ours)
	}
	instance, refusal := servertest.TryLoadBytes(t, servertest.Redis88, "a.aof", []byte(content["a.aof"]), servertest.Options{})
	if refusal != nil || args[0] == "--fix" && (ours.code != 0 || !maps.Equal(ours.files, content)) {
		t.Fatalf("%q on %q\nserver: %v\nours: %v", args, content, refusal, ours)
	}
	instance.Close()
	return true
}

func mutate(random *rand.Rand, data []byte) []byte {
	const telling = "\x00\r\n*$#-+ 019X\xff"
	at := random.IntN(len(data))
	end := min(len(data), at+1+random.IntN(1<<random.IntN(6)))
	switch random.IntN(6) {
	case 0:
		clear(data[at:end])
	case 1:
		for i := at; i < end; i++ {
			data[i] = byte(random.Uint32())
		}
	case 2:
		return slices.Delete(data, at, end)
	case 3:
		return slices.Insert(data, at, telling[random.IntN(len(telling))])
	default:
		data[at] = telling[random.IntN(len(telling))]
	}
	return data
}

func TestServersAgreeOnMutations(t *testing.T) {
	t.Parallel()
	forgiven := 0
	for seed := range fixture.Rounds(600) {
		random := rand.New(rand.NewPCG(uint64(seed), 2))
		data := mutate(random, []byte(busy))
		switch seed % 6 {
		case 0:
			judge(t, files{"a.aof": string(data)}, "--truncate-to-timestamp", fmt.Sprint(50+random.IntN(300)), "a.aof")
			continue
		case 1:
			data = mutate(random, data)
		}
		if judge(t, files{"a.aof": string(data)}, "--fix", "a.aof") {
			forgiven++
		} else if seed%6 > 3 {
			mustNotCutIntact(t, data)
		}
	}
	if forgiven == 0 {
		t.Error("no mutation was of the kind that only the stock tool rejects")
	}
}

// mustNotCutIntact is the converse of judge: what we reject, a server does not load to the dataset of busy.
func mustNotCutIntact(t *testing.T, data []byte) {
	t.Helper()
	if checkFiles(t, files{"a.aof": string(data)}, "", "a.aof").code == 0 {
		return
	}
	instance, refusal := servertest.TryLoadBytes(t, servertest.Redis88, "a.aof", data, servertest.Options{})
	if refusal != nil {
		return
	}
	defer instance.Close()
	if got := instance.Do("LRANGE", "log", "0", "-1").Strings(); slices.Equal(got, busyLog) {
		t.Errorf("we reject %q, which a server loads intact", data)
	}
}

func TestServersLoadWhatWeForgive(t *testing.T) {
	t.Parallel()
	for name, c := range forgivable(t) {
		theirs, ours := both(t, "redis-check-aof", c.files, "y\n", "--fix", "m")
		if theirs.code == 0 && maps.Equal(theirs.files, c.files) || ours.code != 0 || !maps.Equal(ours.files, c.files) {
			t.Errorf("%s\nstock: %v\nours: %v", name, theirs, ours)
		}
		dir := filepath.Join(t.TempDir(), "appendonlydir")
		fixture.Must(t, os.Mkdir(dir, 0o700))
		c.files.write(t, dir)
		fixture.Must(t, os.Rename(filepath.Join(dir, "m"), filepath.Join(dir, fixture.ManifestName)))
		instance := servertest.Load(t, servertest.Valkey91, dir, servertest.Options{})
		if got := instance.Keys(); got != c.keys {
			t.Errorf("%s: the server loads %d keys, want %d", name, got, c.keys)
		}
		instance.Close()
	}
}

func TestServersAgreeOnDumps(t *testing.T) {
	t.Parallel()
	for _, f := range fixture.All(t) {
		if f.IsRDB() && f.Server.Family == server.Redis {
			mustAgreeOnDump(t, f)
		}
	}
	dump := fixture.Read(t, "redis-8.8/types.rdb")
	for seed := range fixture.Rounds(200) {
		random := rand.New(rand.NewPCG(uint64(seed), 3))
		data := mutate(random, bytes.Clone(dump))
		if seed%4 == 0 {
			data = dump[:seed/4*41%len(dump)]
		}
		theirs, ours := both(t, "redis-check-rdb", files{"d": string(data)}, "", "d")
		if (theirs.code == 0) != (ours.code == 0) || ours.code != 0 && !strings.Contains(ours.out, "--- RDB ERROR DETECTED ---") {
			t.Errorf("seed %d\nstock: %v\nours: %v", seed, theirs, ours)
		}
	}
}

// ownWording is what the stock tool says in place of its usual line when a stream or a large hash is cut.
var ownWording = regexp.MustCompile(`Internal error in RDB reading .*`)

// logLine is what both leaves of a line from the server's logger.
var logLine = regexp.MustCompile(`(?m)^ .*\n`)

func TestServersAgreeOnCutDumps(t *testing.T) {
	t.Parallel()
	dump := fixture.Read(t, "redis-8.8/types.rdb")
	for size := 0; size < len(dump); size += 17 {
		theirs, ours := both(t, "redis-check-rdb", files{"d": string(dump[:size])}, "", "d")
		theirs.out = logLine.ReplaceAllString(theirs.out, "")
		if theirs.out = ownWording.ReplaceAllString(theirs.out, endedEarly); !ours.equals(theirs) {
			t.Errorf("%d bytes\nstock: %v\nours: %v", size, theirs, ours)
		}
	}
}

func TestServersAgreeOnTheCorpus(t *testing.T) {
	t.Parallel()
	for _, f := range fixture.Corpus(t) {
		if f.IsRDB() {
			mustAgreeOnDump(t, f)
		}
	}
}

// mustAgreeOnDump wants the same report on what the stock tool passes, and a pass for whatever a server loads.
func mustAgreeOnDump(t *testing.T, f fixture.File) {
	t.Helper()
	data, err := os.ReadFile(f.Path)
	fixture.Must(t, err)
	theirs, ours := both(t, "redis-check-rdb", files{"d": string(data)}, "", "d")
	if theirs.code == 0 && !ours.equals(theirs) || server.Known(f.Server) && ours.code != 0 {
		t.Errorf("%s\nstock: %v\nours: %v", f.Name, theirs, ours)
	}
}
