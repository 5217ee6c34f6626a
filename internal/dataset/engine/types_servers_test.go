//go:build servers

package engine

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rdbkit/rdbkit/internal/dataset/digest"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// handMadeDifferences loads commands as a log into a server and into the engine,
// and compares the two by digest and by all that a client sees.
func handMadeDifferences(t *testing.T, s server.Server, commands [][]string) []string {
	t.Helper()
	started := time.Now()
	e := New(Options{Server: s, Now: started, Databases: 16})
	var log []byte
	for _, words := range commands {
		log = fixture.AppendRESP(log, words...)
		err := applyWords(e, words...)
		if _, failed := errors.AsType[Failure](err); err != nil && !failed {
			t.Fatalf("%.40q: %v", words, err)
		}
	}
	want, refusal := servertest.TryLoadBytes(t, s, "appendonly.aof", log, servertest.Options{})
	if refusal != nil {
		return []string{refusal.Error()}
	}
	defer want.Close()
	var dump bytes.Buffer
	writer := rdbfile.NewWriter(&dump, rdbfile.WriterOptions{Server: s})
	fixture.Must(t, errors.Join(record.Copy(writer, e.Cursor()), writer.Close()))
	got, refusal := servertest.TryLoadBytes(t, s, "dump.rdb", dump.Bytes(), servertest.Options{Sanitize: true})
	if refusal != nil {
		return []string{"our dump: " + refusal.Error()}
	}
	defer got.Close()
	differences := servertest.Compare(withoutLoadTimes(want.State(), started), withoutLoadTimes(got.State(), started), 0)
	if sum, err := digest.Of(e.Cursor(), digest.Options{Server: s}); err == nil && sum.String() != want.Digest() {
		differences = append(differences, "the digests differ")
	}
	return differences
}

// withoutLoadTimes hides the times that come from the loader's clock.
func withoutLoadTimes(state servertest.State, started time.Time) servertest.State {
	for _, value := range state.Keys {
		for fact, text := range value.Facts {
			when, _ := strconv.ParseInt(text, 10, 64)
			if fact.Aspect&(servertest.ConsumerTimes|servertest.DeliveryTimes) != 0 && when > started.Add(-time.Minute).UnixMilli() {
				value.Facts[fact] = "lately"
			}
		}
	}
	return state
}

// judgeHandMade fails the test with a command at which the two begin to differ.
func judgeHandMade(t *testing.T, s server.Server, seed uint64, commands [][]string) {
	t.Helper()
	if len(handMadeDifferences(t, s, commands)) == 0 {
		return
	}
	n := sort.Search(len(commands), func(n int) bool { return len(handMadeDifferences(t, s, commands[:n+1])) > 0 })
	differences := handMadeDifferences(t, s, commands[:n+1])
	t.Fatalf("seed %d, command %d: %.40q\n%s", seed, n, commands[n], strings.Join(differences[:min(len(differences), 6)], "\n"))
}

var typeCommand = regexp.MustCompile(`(?i)^(b?z|geo|x|ar|sadd|del$|copy|rename|restore)`)

func TestServersAgreeOnHandMadeSortedSetsStreamsAndArrays(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			for seed := range uint64(fixture.Rounds(1)) {
				in := servertest.Start(t, s, servertest.Options{})
				sent := workload.On(in, workload.Options{
					Seed: seed, HandMade: true, With: workload.Mistakes | workload.SparseArrays*workload.Trait(seed%2),
					Without: workload.Databases | workload.Transactions | workload.Flushes,
				}).Run(1200).Sent
				in.Close()
				judgeHandMade(t, s, seed, withCopies(slices.DeleteFunc(sent, func(words []string) bool { return !typeCommand.MatchString(words[0]) })))
			}
		})
	}
}

// withCopies keeps a copy of a key after some of its commands, so that a wrong
// result cannot be overwritten before it is seen.
func withCopies(commands [][]string) (all [][]string) {
	for i, words := range commands {
		all = append(all, words)
		if key := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, ":") }); key > 0 && (i%20 == 0 || words[0] != "XADD") {
			all = append(all, []string{"COPY", words[key], "after " + strconv.Itoa(i)})
		}
	}
	return all
}

func TestServersAgreeOnSearchesOverTheGlobe(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			for seed := range uint64(fixture.Rounds(1)) {
				judgeHandMade(t, s, seed, globeSearches(s, rand.New(rand.NewPCG(seed, 0))))
			}
		})
	}
}

func randomPlace(r *rand.Rand, longitude, latitude float64) string {
	return fmt.Sprintf("%.5f %.5f", (2*r.Float64()-1)*longitude, (2*r.Float64()-1)*latitude)
}

// globeSearches has many members at one place, and places on the edges of the map.
func globeSearches(s server.Server, r *rand.Rand) (commands [][]string) {
	places := []string{"180 0", "-180 0", "0 85.05112878", "0 -85.05112878", "0 0"}
	widest, latitude := 20000, 85.0
	if s == servertest.Redis62 { // which misses points in wider searches, and near the poles
		widest, latitude, places = 1000, 55, places[:2]
	}
	for range 300 {
		places = append(places, randomPlace(r, 180, latitude))
	}
	place := func() string { return places[r.IntN(len(places))] }
	for i := range 900 {
		commands = append(commands, strings.Fields(fmt.Sprintf("GEOADD world %s m%d", place(), i)))
	}
	vertex := func() string { return randomPlace(r, 80, 70) } // Valkey finds nothing if the centroid is off the map
	for i := range 200 {
		size := func() int { return r.IntN(widest) >> r.IntN(4) }
		areas := []string{
			fmt.Sprintf("FROMLONLAT %s BYRADIUS %d km", place(), size()),
			fmt.Sprintf("FROMMEMBER m%d BYBOX %d %d km", r.IntN(900), size(), size()),
			fmt.Sprintf("BYPOLYGON 4 %s %s %s %s", vertex(), vertex(), vertex(), vertex()),
		}
		limit := []string{"", "COUNT %d", "COUNT %d DESC", "COUNT %d ANY"}[r.IntN(4)]
		limit = strings.Replace(limit, "%d", strconv.Itoa(1+r.IntN(60)), 1)
		commands = append(commands, strings.Fields(fmt.Sprintf("GEOSEARCHSTORE found%d world %s %s", i, areas[r.IntN(3)], limit)))
	}
	return commands
}

// The C library does not always round its trigonometry correctly, so a few
// distances are off in the last places.
func TestServersAgreeOnNearlyAllDistances(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	in, e := servertest.Start(t, servertest.Redis88, servertest.Options{}), New(Options{Server: servertest.Redis88})
	add := []string{"GEOADD", "world"}
	for i := range 5000 {
		add = append(append(add, strings.Fields(randomPlace(r, 180, 85))...), strconv.Itoa(i))
	}
	for _, words := range [][]string{add, strings.Fields("GEORADIUS world 2.35 48.85 15000 km STOREDIST found")} {
		in.Do(words...)
		fixture.Must(t, applyWords(e, words...))
	}
	found, _ := lookup[*zset](e, []byte("found"))
	all, inexact := 0, 0
	for member, text := range in.Do("ZRANGE", "found", "0", "-1", "WITHSCORES").Pairs() {
		want, _ := strconv.ParseFloat(text.Text, 64)
		got, _ := found.score([]byte(member))
		if all++; got != want {
			inexact++
		}
		if got < want*(1-2e-15) || got > want*(1+2e-15) {
			t.Errorf("member %s: got %v, want %v", member, got, want)
		}
	}
	t.Logf("%d of %d distances are inexact", inexact, all)
	if all != found.len() || inexact > all/100 {
		t.Errorf("%d members, and the server has %d; %d are inexact", found.len(), all, inexact)
	}
}

// Short streams with low IDs reach the corners of the counters and the policies.
func TestServersAgreeOnShortStreams(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			for seed := range uint64(fixture.Rounds(1)) {
				judgeHandMade(t, s, seed, shortStreams(s, rand.New(rand.NewPCG(seed, 0))))
			}
		})
	}
}

func shortStreams(s server.Server, r *rand.Rand) (commands [][]string) {
	// K is the key, G a group, C a consumer, N a small number, I a new ID, P a policy,
	// and V a value of which a node holds few.
	patterns := []string{
		"XADD K I f v", "XADD K I f V", "XADD K I g V", "XADD K I f V", "XTRIM K MAXLEN ~ N", "XTRIM K MINID ~ N",
		"XADD K MAXLEN N I f v", "XDEL K N", "XTRIM K MAXLEN N", "XTRIM K MINID N",
		"XREADGROUP GROUP G C COUNT 1 STREAMS K >", "XREADGROUP GROUP G C COUNT N STREAMS K >", "XREADGROUP GROUP G C COUNT N STREAMS K N",
		"XGROUP CREATE K G N", "XGROUP SETID K G N", "XGROUP DELCONSUMER K G C", "XACK K G N", "XSETID K N",
		"XCLAIM K G C 0 N N FORCE", "XCLAIM K G C 99999 N LASTID N", "XAUTOCLAIM K G C 0 N COUNT 2",
	}
	if s != servertest.Redis62 {
		patterns = append(patterns, "XGROUP SETID K G N ENTRIESREAD N", "XGROUP CREATE K G $ ENTRIESREAD N", "XSETID K I ENTRIESADDED N MAXDELETEDID N")
	}
	if s == servertest.Redis88 {
		patterns = append(patterns, "XTRIM K MAXLEN N P", "XTRIM K MINID N P", "XTRIM K MAXLEN ~ N P", "XTRIM K MINID ~ N P", "XDELEX K P IDS 2 N N",
			"XACKDEL K G P IDS 2 N N", "XNACK K G SILENT IDS 2 N N FORCE", "XNACK K G FAIL IDS 1 N", "XGROUP DESTROY K G")
	}
	for key := range 400 {
		lastID := 0
		commands = append(commands, []string{"XGROUP", "CREATE", strconv.Itoa(key), "g", "0", "MKSTREAM"})
		for range r.IntN(40) {
			words := strings.Fields(patterns[r.IntN(len(patterns))])
			for i, word := range words {
				if word == "I" {
					lastID++
				}
				choices := map[string][]string{
					"K": {strconv.Itoa(key)}, "G": {"g", "g", "h"}, "C": {"a", "b"}, "I": {strconv.Itoa(lastID)},
					"N": {strconv.Itoa(r.IntN(lastID + 2))}, "P": {"KEEPREF", "DELREF", "ACKED", "ACKED"}, "V": {strings.Repeat("v", 1300+r.IntN(800))},
				}[word]
				if choices != nil {
					words[i] = choices[r.IntN(len(choices))]
				}
			}
			commands = append(commands, words)
		}
	}
	return commands
}
