package replay

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/byteio/crc64"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/diag/limits"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/input/redisconf"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/server/command"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A view is all that a caller learns who wants only some keys.
type view struct {
	keys, findings, failures, server, err string
	focused, unlistedFailures             bool
}

// viewOf replays for some names, with a focus or without.
func viewOf(t *testing.T, parts []*input.File, options Options, names []string, focus bool) (v view) {
	t.Helper()
	wanted := func(name []byte) bool { return slices.Contains(names, string(name)) }
	options.Now, options.Needs = time.Unix(2000, 0), func(key *rdbfile.Record) bool { return wanted(key.Key) }
	if focus {
		options.Only = wanted
	}
	c, err := Open(t.Context(), parts, options)
	if err != nil {
		return view{err: err.Error()}
	}
	defer c.Close()
	all, err := list(c, exactTime)
	if err != nil {
		return view{err: err.Error()}
	}
	maps.DeleteFunc(all, func(place, _ string) bool {
		db, name, _ := strings.Cut(place, "/")
		return db != "function" && !wanted([]byte(name))
	})
	summary := c.Summary()
	// A caveat is noted at the end of its batch, and a focus changes where batches end.
	slices.SortStableFunc(summary.Findings, func(a, b damage.Finding) int { return strings.Compare(a.Code, b.Code) })
	for _, f := range summary.Findings {
		switch line := fmt.Sprintln(f.Code, f.File, f.Offset, f.Message); {
		case f.Severity == damage.SeverityNote || f.Key != nil && !wanted(f.Key):
		case f.Code == "command_failed":
			v.failures += line
		default:
			v.findings += line
		}
	}
	v.keys, v.server, v.focused = all.String(), fmt.Sprint(summary.Server, summary.Upgraded, summary.Commands, summary.LastTime), c.focus != nil
	v.unlistedFailures = summary.Failed > limits.Findings
	return v
}

// compareFocused reports whether the replay kept its focus.
func compareFocused(t *testing.T, label string, files [][]byte, options Options, names ...string) bool {
	t.Helper()
	want, got := viewOf(t, inMemory(files...), options, names, false), viewOf(t, inMemory(files...), options, names, true)
	if want.unlistedFailures && strings.HasPrefix(got.failures, want.failures) { // other keys' have filled the list
		want.failures, want.unlistedFailures = got.failures, got.unlistedFailures
	}
	if want.focused = got.focused; got != want {
		t.Fatalf("%s, for %q:\nfocused %+v\nwhole   %+v", label, names, got, want)
	}
	return got.focused
}

// mixedCommands are what the workloads lack or have too seldom. K stands for a key and D for a database.
var mixedCommands = []string{
	"RENAME K K", "RENAMENX K K", "COPY K K", "COPY K K DB D REPLACE", "MOVE K D", "SWAPDB D D", "SELECT D", "MSET K 1 K 2", "MSETNX K 1 K 2", "DEL K K",
	"SADD K a b", "SUNIONSTORE K K K", "RPUSH K 1 2", "LMOVE K K LEFT RIGHT", "SORT K BY K* STORE K", "SPOP K",
	"JSON.SET K $ [1]", "JSON.ARRAPPEND K $ 2", "JSON.MSET K $ [3] K $ [4]", "JSON.DEL K", "BF.ADD K a", "CF.ADD K a",
	"CMS.INITBYDIM K 4 2", "CMS.INCRBY K a 1", "CMS.MERGE K 2 K K", "TOPK.RESERVE K 3", "FT.CREATE index SCHEMA a TAG",
}

var seriesCommands = []string{"TS.CREATE K", "TS.CREATE K", "TS.CREATERULE K K AGGREGATION sum 2", "TS.ADD K 1 1", "TS.ADD K 9 1"}

// A mixer makes a workload, and spreads its few keys over families that seldom meet.
type mixer struct {
	*rand.Rand
	names []string
}

func (m *mixer) commands(s server.Server, steps int, more []string) (commands [][]string) {
	load := workload.New(workload.Options{Server: s, Seed: m.Uint64(), HandMade: true, With: workload.Mistakes})
	for range steps {
		family := fmt.Sprint(":", m.IntN(6))
		if m.IntN(4) == 0 && len(m.names) > 0 {
			commands = append(commands, m.fill(more[m.IntN(len(more))]))
			continue
		}
		for _, args := range load.Next() {
			raw := make([][]byte, len(args))
			for i, arg := range args {
				raw[i] = []byte(arg + "\x00")[:len(arg)]
			}
			for _, key := range command.Resolve(raw).Keys(nil, raw) {
				at := slices.IndexFunc(raw, func(arg []byte) bool { return &arg[:1][0] == &key[:1][0] })
				args[at] += family
				m.names = append(m.names, args[at])
			}
			if strings.HasPrefix(strings.ToUpper(args[0]), "RESTORE") { // without a server the workload has no payloads
				args[3] = stringPayload(9)
			}
			commands = append(commands, args)
		}
	}
	return commands
}

func stringPayload(version byte) string {
	payload := []byte{0, 1, 'v', version, 0}
	return string(binary.LittleEndian.AppendUint64(payload, crc64.Update(0, payload)))
}

func (m *mixer) name() string { return m.names[m.IntN(len(m.names))] }

func (m *mixer) fill(text string) []string {
	args := strings.Fields(text)
	for i, arg := range args {
		switch arg {
		case "K":
			args[i] = m.name()
		case "K*":
			args[i] = "*" + m.name()[1:]
		case "D":
			args[i] = fmt.Sprint(m.IntN(2))
		}
	}
	return args
}

func TestFocusGivesWhatTheWholeReplayGives(t *testing.T) {
	var servers []server.Server
	for _, name := range []string{"redis-6.2", "redis-7.2", "redis-7.4", "redis-8.8", "valkey-9.1"} {
		s, err := server.Parse(name)
		fixture.Must(t, err)
		servers = append(servers, s)
	}
	var trials, focused int
	for seed := range uint64(fixture.Rounds(80)) {
		m := &mixer{Rand: rand.New(rand.NewPCG(seed, 0))}
		writer, inBase := servers[m.IntN(len(servers))], mixedCommands[:10]
		logger, inLog := writer, mixedCommands
		switch m.IntN(8) {
		case 0: // an upgrade since the base
			logger = servers[m.IntN(len(servers))]
		case 1:
			inBase = seriesCommands
		case 2:
			inLog = slices.Concat(inLog, seriesCommands)
		}
		base := encode(m.commands(writer, 100, inBase))
		if m.IntN(4) > 0 {
			base = dumpOf(t, open(t, inMemory(base), Options{Server: writer, Needs: func(*rdbfile.Record) bool { return false }}), writer)
		}
		files := [][]byte{base, encode(m.commands(logger, m.IntN(150), inLog)), encode(m.commands(logger, 1+m.IntN(30), inLog))}
		files[1], files[2] = slices.Concat([]byte("#TS:3000\r\n"), files[1]), slices.Concat([]byte("#TS:4000\r\n"), files[2])
		if last := files[2]; m.IntN(4) == 0 {
			files[2] = last[:m.IntN(len(last))]
		}
		for range 6 {
			options := Options{StreamAbove: int64(m.IntN(2))}
			if m.IntN(4) == 0 {
				options.Server = logger
			}
			if m.IntN(6) == 0 {
				options.Until = time.Unix(3500, 0)
			}
			if trials++; compareFocused(t, fmt.Sprint("seed ", seed), files, options, []string{m.name(), m.name(), m.name()}[m.IntN(3):]...) {
				focused++
			}
		}
	}
	if t.Log(focused, "of", trials, "kept their focus"); focused < trials/3 {
		t.Errorf("only %d of %d replays kept their focus", focused, trials)
	}
}

func TestWhatAFocusFollows(t *testing.T) {
	series := image(t, "TS.CREATE a", "TS.CREATE k", "TS.CREATERULE a k AGGREGATION sum 2")
	for _, c := range []struct {
		name    string
		base    []byte
		log     []byte
		focused bool
	}{
		{"a chain", image(t, "SADD a 1", "SADD z 1"), aof("SUNIONSTORE b a", "SADD b 2", "RENAME b c", "MOVE c 1", "SWAPDB 0 1", "COPY c k"), true},
		{"a source that is moved away", image(t, "RPUSH k 1 2", "SET a x"), aof("LMOVE k a LEFT LEFT", "LMOVE k b LEFT LEFT"), true},
		{"a spoiled source", nil, aof("TOPK.RESERVE a 3", "RENAME a k"), false},
		{"a pattern for another key", nil, aof("SET k 1", "RPUSH a 1", "SORT a BY w* STORE b"), true},
		{"a pattern", image(t, "SET w1 x"), aof("RPUSH a 1", "SORT a GET w* STORE b", "RENAME b k"), false},
		{"a script", nil, aof("SET k 1", "EVAL x 1 a"), false},
		{"a later command", image(t, "SET k 1"), aof("HPEXPIREAT a 9999 FIELDS 1 f"), false},
		{"a later option", image(t, "SET k 1"), aof("XADD a KEEPREF MAXLEN 1 1-1 f v"), false},
		{"a later payload", image(t, "SET k 1"), encode([][]string{{"RESTORE", "a", "0", stringPayload(12)}}), false},
		{"a series whose source is renamed", series, aof("RENAME a b"), false},
		{"a series that is left alone", series, aof("SET b 1"), true},
		{"an encoding of JSON", nil, aof("JSON.SET k $ 1", "JSON.SET a $ [1.5] FPHA FP16"), false},
		{"JSON in a base of commands", aof("JSON.SET a $ 1"), aof("SET k 1"), false},
		{"a command that no server has", nil, aof("SET k 1", "SETT a 1"), false},
		{"too few arguments", nil, aof("SET k 1", "SET a"), false},
		{"an image in the log", nil, image(t, "SET k 1"), false},
	} {
		eachWay(t, func(t *testing.T, options Options) {
			if focused := compareFocused(t, c.name, [][]byte{c.base, c.log}, options, "k"); focused != c.focused {
				t.Errorf("%s: focused is %v", c.name, focused)
			}
		})
	}
}

func TestFocusRunsNothingElse(t *testing.T) {
	options := Options{Only: func(name []byte) bool { return string(name) == "k" }}
	expect(t, inMemory(image(t, "SET a 1", "SET k 1"), aof("INCR k", "INCR a", "RENAME a b")), options, "0/k=2")
	expect(t, inMemory(aof("SADD k 1", "SUNIONSTORE a k b")), options, "0/k=set(1)")
	options.Config = &redisconf.Config{Renames: redisconf.Renames{"incr": "decr", "decr": "incr"}}
	expect(t, inMemory(aof("INCR k", "INCR a")), options, "0/k=-1")
}

func TestFocusStillChecksTheBase(t *testing.T) {
	sound := image(t, "SET a 1", "SET b 1")
	wrong := bytes.Replace(sound, []byte("\x01b"), []byte("\x01a"), 1)
	unsummed := slices.Concat(wrong[:len(wrong)-8], make([]byte, 8))
	eachWay(t, func(t *testing.T, options Options) {
		options.Only = func(name []byte) bool { return string(name) == "k" }
		expectFault(t, inMemory(wrong, aof("SET k 1")), options, damage.Checksum, -1, "checksum")
		expectFault(t, inMemory(unsummed, aof("SET k 1")), options, damage.Duplicate, -1, `"a"`)
	})
}

func TestFocusWithTooManyTies(t *testing.T) {
	log := aof("SET a 1", "SET k 2")
	for i := range 300 {
		args := []string{"PFMERGE", fmt.Sprint("union", i)}
		for j := range 2000 {
			args = append(args, fmt.Sprint(j))
		}
		log = fixture.AppendRESP(log, args...)
	}
	log = append(log, aof("RENAME a b", "RENAME b c", "RENAME c d", "RENAME d e")...)
	for name, want := range map[string]bool{"k": true, "c": true, "e": false} {
		if focused := compareFocused(t, "many ties", [][]byte{log}, Options{}, name); focused != want {
			t.Errorf("%s: focused is %v", name, focused)
		}
	}
}
