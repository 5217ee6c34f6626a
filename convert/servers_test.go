//go:build servers

package convert_test

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/convert"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/server"
)

// asCommands is what no command can set.
const asCommands = servertest.ConsumerTimes | servertest.IdempotencyLog

func stateOf(t *testing.T, s server.Server, path string) servertest.State {
	t.Helper()
	in := servertest.Load(t, s, path, servertest.Options{Sanitize: true})
	defer in.Close()
	for _, line := range in.Log() {
		if strings.Contains(line, "CRITICAL") {
			t.Fatalf("%s failed a command of %s: %s", s, path, line)
		}
	}
	return in.State()
}

// pipedState sends commands through redis-cli --pipe, and has the server reload its own dump of the result.
func pipedState(t *testing.T, s server.Server, commands []byte) servertest.State {
	t.Helper()
	in := servertest.Start(t, s, servertest.Options{Sanitize: true})
	defer in.Close()
	pipe := exec.CommandContext(t.Context(), servertest.Program(t, s, "redis-cli"), "-s", in.Socket, "--pipe")
	pipe.Stdin = bytes.NewReader(commands)
	if output, err := pipe.CombinedOutput(); err != nil || !bytes.Contains(output, []byte("errors: 0,")) {
		t.Fatalf("redis-cli --pipe: %v\n%s", err, output)
	}
	state := in.State()
	in.Do("DEBUG", "RELOAD")
	return state
}

// everyForm converts a dump for a server in every form, and compares what the server then shows.
func everyForm(t *testing.T, dump string, want servertest.State, options convert.Options) {
	t.Helper()
	target := options.Server
	to := func(input string, format convert.Format) string {
		options.Format = format
		path, _ := mustConvert(t, options, input)
		return path
	}
	same := func(form string, got servertest.State, ignore servertest.Aspect) {
		t.Helper()
		lines := servertest.Compare(want, got, ignore)
		if want.Server != got.Server {
			// No file holds the lag: each server works it out by rules of its own.
			lines = slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, " lag: want ") })
		}
		if len(lines) > 0 {
			t.Errorf("%s for %s:\n%s", form, target, strings.Join(lines[:min(len(lines), 10)], "\n"))
		}
	}
	same("RDB", stateOf(t, target, to(dump, convert.RDB)), 0)
	same("RDB from JSON Lines", stateOf(t, target, to(to(dump, convert.JSONL), convert.RDB)), 0)
	aof := to(dump, convert.AOF)
	same("AOF", stateOf(t, target, aof), asCommands)
	same("piped commands", pipedState(t, target, readFile(t, aof)), asCommands)
	if server.Has(target, server.MultiPartAOF) {
		same("AOF folder", stateOf(t, target, to(dump, convert.AOFDir)), asCommands)
	}
}

func TestServersEveryFormForEveryServer(t *testing.T) {
	for round := range fixture.Rounds(1) {
		for i, source := range servertest.All {
			for j, target := range servertest.All {
				seed := uint64(100*round + 10*i + j)
				t.Run(fmt.Sprintf("%s to %s seed %d", source, target, seed), func(t *testing.T) {
					t.Parallel()
					in := servertest.Start(t, source, servertest.Options{})
					workload.On(in, workload.Options{
						Seed: seed, Holders: []server.Server{target}, With: workload.VectorSets | workload.SparseArrays, Without: workload.Flushes | workload.MinusZero,
					}).Run(900)
					// The reference is what the server makes of its own dump, since saving changes a vector set's digest.
					dump := in.Save()
					in.Do("DEBUG", "RELOAD", "NOSAVE")
					everyForm(t, dump, in.State(), convert.Options{Server: target})
				})
			}
		}
	}
}

func TestServersBetweenLoadEveryForm(t *testing.T) {
	for i, s := range servertest.Between {
		t.Run(s.String(), func(t *testing.T) {
			source := s
			if s == servertest.Valkey90 { // 9.0.3 never completes its reply to an HPERSIST of another type
				source = servertest.Valkey91
			}
			in := servertest.Start(t, source, servertest.Options{})
			workload.On(in, workload.Options{Seed: uint64(i), Holders: []server.Server{s}, Without: workload.Flushes | workload.MinusZero}).Run(900)
			dump := in.Save()
			in.Do("DEBUG", "RELOAD", "NOSAVE")
			everyForm(t, dump, in.State(), convert.Options{Server: s})
		})
	}
}

func TestServersAllowedLossKeepsTheRest(t *testing.T) {
	in := servertest.Load(t, servertest.Redis88, fixture.Path("redis-8.8/types.rdb"), servertest.Options{})
	in.Do("VADD", "vectors", "VALUES", "2", "1", "2", "a")
	want, dump := in.State(), in.Save()
	for _, target := range servertest.All {
		t.Run(target.String(), func(t *testing.T) {
			_, _, err := run(t, convert.Options{Format: convert.RDB, Server: target}, dump)
			if refused := errors.Is(err, convert.ErrLoss); refused == (target == servertest.Redis88) {
				t.Fatalf("without AllowLoss: %v", err)
			}
			everyForm(t, dump, want, convert.Options{Server: target, AllowLoss: true})
		})
	}
}

// fillWithEdges makes values at the bounds of encodings and batches, which a random workload seldom hits.
func fillWithEdges(in *servertest.Instance) {
	var commands [][]string
	add := func(args ...string) { commands = append(commands, args) }
	for _, size := range []int{63, 64, 65, 253, 254, 4095, 4096, 8192, 16377, 16378, 16379, 70_000, 2097146} {
		text := strings.Repeat("x", size)
		add("RPUSH", "list", text, "7")
		add("XADD", "stream", fmt.Sprintf("%d-1", size), "f", text, "f", "again")
		add("HSET", fmt.Sprint("hash:", size), "f", text)
		add("SADD", fmt.Sprint("set:", size), "1", text)
		add("ZADD", fmt.Sprint("zset:", size), "1", text)
	}
	for shift := range 64 {
		for _, n := range []int64{1<<shift - 1, 1 << shift, -1 << shift, -1<<shift - 1} {
			text := strconv.FormatInt(n, 10)
			add("RPUSH", "integers", text, "0"+text)
			add("SADD", fmt.Sprint("intset:", shift), text)
			add("SET", "integer:"+text, text)
		}
	}
	for _, count := range []int{128, 129, 512, 513, 3000} {
		for i := range count {
			add("SADD", fmt.Sprint("numbers:", count), strconv.Itoa(i))
			add("SADD", fmt.Sprint("words:", count), fmt.Sprint("w", i))
			add("HSET", fmt.Sprint("fields:", count), strconv.Itoa(i), "v")
			add("ZADD", fmt.Sprint("scores:", count), fmt.Sprint(float64(i%7)/3), strconv.Itoa(i))
		}
	}
	for i := range 100 {
		add("ZADD", "scores:3000", "-0", fmt.Sprint("minus zero ", i))
	}
	add("XADD", "far", "1-18446744073709551615", "f", "v")
	add("XADD", "far", "18446744073709551615-0", "f", "v")
	for _, key := range []string{"trimmed", "holed", "both", "drained"} {
		for i := 1; i <= 300; i++ {
			add("XADD", key, fmt.Sprintf("%d-0", i), "f", "v")
		}
		add("XGROUP", "CREATE", key, "g", "0")
		add("XREADGROUP", "GROUP", "g", "c", "COUNT", "290", "STREAMS", key, ">")
		add("XGROUP", "CREATECONSUMER", key, "g", "idle")
	}
	add("XTRIM", "trimmed", "MAXLEN", "150")
	add("XDEL", "holed", "2-0", "290-0", "300-0")
	add("XDEL", "both", "100-0", "200-0")
	add("XTRIM", "both", "MINID", "100") // leaves a node with no live entry
	add("XTRIM", "drained", "MAXLEN", "0")
	in.Feed(func(yield func([]string) bool) {
		for _, command := range commands {
			if !yield(command) {
				return
			}
		}
	})
}

func TestServersEdges(t *testing.T) {
	for _, source := range []server.Server{servertest.Redis62, servertest.Redis88} {
		in := servertest.Start(t, source, servertest.Options{})
		fillWithEdges(in)
		want, dump := in.State(), in.Save()
		for _, target := range servertest.All {
			t.Run(fmt.Sprintf("%s to %s", source, target), func(t *testing.T) {
				t.Parallel()
				everyForm(t, dump, want, convert.Options{Server: target})
			})
		}
	}
}

// XDEL, or the usual order of commands, would change the counters of these streams.
func TestServersOddStreams(t *testing.T) {
	const read = "XADD s 1-1 f v; XADD s 2-1 f v; XADD s 3-1 f v; XGROUP CREATE s g 0; XREADGROUP GROUP g c STREAMS s >; "
	for _, c := range []struct {
		source   server.Server
		commands string
	}{
		{servertest.Redis62, read + "XDEL s 2-1; RENAME s hole; " + read + "XDEL s 3-1; XSETID s 2-1; RENAME s lowered"},
		{servertest.Redis72, read + "XGROUP SETID s g 9-9 ENTRIESREAD 1000; RENAME s ahead; " + read + "XTRIM s MAXLEN 0; XSETID s 1-0"},
	} {
		in := servertest.Start(t, c.source, servertest.Options{})
		for command := range strings.SplitSeq(c.commands, ";") {
			in.Do(strings.Fields(command)...)
		}
		dump := in.Save()
		for _, target := range servertest.All[1:] {
			everyForm(t, dump, stateOf(t, target, dump), convert.Options{Server: target})
			if aof, _ := mustConvert(t, convert.Options{Format: convert.AOF, Server: target}, dump); bytes.Contains(readFile(t, aof), []byte("RESTORE")) {
				t.Errorf("a stream goes to %s by RESTORE", target)
			}
		}
	}
}

func TestServersOlderFormats(t *testing.T) {
	dump := fixture.Path("redis-6.2/types.rdb")
	for _, name := range []string{"redis-2.6", "redis-3.2", "redis-4.0", "redis-5.0", "keydb-6.3", "redis-7.0", "valkey-8.0", "redis-8.6"} {
		target, err := server.Parse(name)
		fixture.Must(t, err)
		in := servertest.Load(t, servertest.Redis88, dump, servertest.Options{})
		if !server.Has(target, server.Streams) {
			in.Do(append([]string{"DEL"}, in.Do("SCAN", "0", "COUNT", "1000", "TYPE", "stream").Items[1].Strings()...)...)
		}
		for _, format := range []convert.Format{convert.RDB, convert.AOF} {
			path, _ := mustConvert(t, convert.Options{Format: format, Server: target, AllowLoss: true}, dump)
			servertest.Same(t, in.State(), stateOf(t, servertest.Redis88, path), asCommands|servertest.StreamCounters|servertest.EntriesRead)
		}
		in.Close()
	}
}

func TestServersPreambleAndSwitches(t *testing.T) {
	for _, s := range servertest.All {
		dump := fixture.Path(s.String() + "/types.rdb")
		want := stateOf(t, s, dump)
		forms := []convert.Options{{Format: convert.AOF, Preamble: true}, {Format: convert.RDB, NoChecksum: true, NoCompression: true}}
		if server.Has(s, server.MultiPartAOF) {
			forms = append(forms, convert.Options{Format: convert.AOFDir, Preamble: true})
		}
		for _, options := range forms {
			path, _ := mustConvert(t, options, dump)
			servertest.Same(t, want, stateOf(t, s, path), 0)
		}
	}
}

func TestServersCorpus(t *testing.T) {
	for _, file := range fixture.Corpus(t) {
		if !file.IsRDB() || !server.Known(file.Server) {
			continue
		}
		t.Run(file.Name, func(t *testing.T) {
			t.Parallel()
			for _, format := range []convert.Format{convert.RDB, convert.AOF} {
				path, report := mustConvert(t, convert.Options{Format: format, Server: file.Server}, file.Path)
				if format == convert.AOF && (hasFinding(report, "expired_keys") || hasFinding(report, "expired_fields")) {
					continue // the digest counts those, and a server that loads an AOF drops them
				}
				if format == convert.AOF && file.Name == "librdb/zset_zl_v6.rdb" {
					continue // a small sorted set with a score of -0, which ZADD makes 0
				}
				in := servertest.Load(t, file.Server, path, servertest.Options{KeepExpired: format == convert.RDB, Sanitize: true})
				if digest := in.Digest(); digest != file.Digest {
					t.Errorf("as %s the digest is %s, want %s", format, digest, file.Digest)
				}
				in.Close()
			}
		})
	}
}

func TestServersValkeyLibraryIsNotGivenToRedis(t *testing.T) {
	in := servertest.Start(t, servertest.Valkey91, servertest.Options{})
	in.Do("FUNCTION", "LOAD", "#!lua name=l\nserver.register_function('f', function() return 1 end)")
	dump := in.Save()
	options := convert.Options{Format: convert.RDB, Server: servertest.Redis88}
	if _, _, err := run(t, options, dump); !errors.Is(err, convert.ErrLoss) {
		t.Errorf("for Redis: %v", err)
	}
	options.Server = server.Server{Family: server.Valkey, Major: 8}
	sameVersion, _ := mustConvert(t, options, dump)
	if _, refusal := servertest.TryLoad(t, servertest.Redis88, sameVersion, servertest.Options{}); refusal == nil {
		t.Error("Redis loads the library after all")
	}
}

func TestServersIdempotentIDsOutliveThePlaceholders(t *testing.T) {
	in := servertest.Start(t, servertest.Redis88, servertest.Options{})
	add := func(in *servertest.Instance, name string) string {
		return in.Do("XADD", "s", "IDMP", "producer", name, "*", "f", "v").Text
	}
	in.Do("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	in.Do("XCFGSET", "s", "IDMP-DURATION", "86400")
	kept, deleted := add(in, "kept"), add(in, "deleted")
	in.Do("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")
	in.Do("XDEL", "s", deleted)
	aof, _ := mustConvert(t, convert.Options{Format: convert.AOF}, in.Save())
	loaded := servertest.Load(t, servertest.Redis88, aof, servertest.Options{})
	if again := add(loaded, "kept"); again != kept {
		t.Errorf("the message %s was added again as %s", kept, again)
	}
}
