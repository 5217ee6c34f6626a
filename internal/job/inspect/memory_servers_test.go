//go:build servers

package inspect

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/dataset"
	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/dev/servertest"
	"github.com/rdbkit/rdbkit/internal/dev/workload"
	"github.com/rdbkit/rdbkit/internal/server"
)

const tolerance = 0.15

// A filler makes commands for keys whose names begin with the name of their shape.
type filler struct {
	*rand.Rand
	commands [][]string
}

func (f *filler) send(args ...string)         { f.commands = append(f.commands, args) }
func (f *filler) between(least, most int) int { return least + f.IntN(most-least+1) }
func (f *filler) number(bits int) string      { return strconv.Itoa(f.IntN(1 << bits)) }

func (f *filler) text(least, most int) string {
	text := make([]byte, f.between(least, most))
	for i := range text {
		text[i] = byte('a' + f.IntN(26))
	}
	return string(text)
}

func (f *filler) each(name, key string, n int, item func(j int) []string) {
	args := []string{name, key}
	for j := range n {
		args = append(args, item(j)...)
	}
	f.send(args...)
}

func (f *filler) stream(key string, entries, size int) {
	for j := range entries {
		f.send("XADD", key, fmt.Sprintf("%d-0", 1_700_000_000_000+37*int64(j)), "user", f.number(20), "what", f.text(size/2, size))
	}
}

const far = "4000000000000"

func player(j int) string { return "player:" + strconv.Itoa(7919*j) }

// The shapes include those of the benchmark's cache, mixed and log datasets.
var shapes = []struct {
	name  string
	keys  int
	needs server.Feature
	fill  func(f *filler, key string)
}{
	{"counter", 300, 0, func(f *filler, key string) { f.send("SET", key, f.number(f.between(4, 60))) }},
	{"flag", 300, 0, func(f *filler, key string) { f.send("SET", key, f.text(1, 16)) }},
	{"cache", 600, 0, func(f *filler, key string) { f.send("SET", key, f.text(16, 96)) }},
	{"session", 600, 0, func(f *filler, key string) { f.send("SET", key, f.text(8, 200), "PXAT", far) }},
	{"longname", 300, 0, func(f *filler, key string) { f.send("SET", key+f.text(20, 300), f.text(1, 60)) }},
	{"document", 200, 0, func(f *filler, key string) { f.send("SET", key, strings.Repeat(f.text(40, 50), f.between(2, 400))) }},
	{"user", 200, 0, func(f *filler, key string) {
		f.each("HSET", key, f.between(1, 20), func(int) []string { return []string{f.text(4, 10), f.text(4, 10)} })
	}},
	{"profile", 200, 0, func(f *filler, key string) {
		f.each("HSET", key, f.between(2, 20), func(j int) []string { return []string{f.text(4, 10), f.text(70*max(1-j, 0), 200)} })
	}},
	{"index", 12, 0, func(f *filler, key string) {
		f.each("HSET", key, f.between(600, 6000), func(j int) []string { return []string{player(j), f.text(24, 24)} })
	}},
	{"feed", 200, 0, func(f *filler, key string) {
		f.each("RPUSH", key, f.between(1, 40), func(int) []string { return []string{f.text(4, 10)} })
	}},
	{"queue", 12, 0, func(f *filler, key string) {
		f.each("RPUSH", key, f.between(100, 3000), func(int) []string { return []string{f.text(60, 100)} })
	}},
	{"jobs", 12, 0, func(f *filler, key string) {
		f.each("RPUSH", key, 20, func(int) []string { return []string{f.text(1000, 12000)} })
	}},
	{"follows", 200, 0, func(f *filler, key string) {
		f.each("SADD", key, f.between(1, 50), func(int) []string { return []string{f.number(24)} })
	}},
	{"tags", 200, 0, func(f *filler, key string) {
		f.each("SADD", key, f.between(1, 30), func(int) []string { return []string{f.text(4, 10)} })
	}},
	{"urls", 200, 0, func(f *filler, key string) {
		f.each("SADD", key, f.between(1, 10), func(int) []string { return []string{f.text(65, 120)} })
	}},
	{"seen", 12, 0, func(f *filler, key string) {
		f.each("SADD", key, f.between(200, 6000), func(j int) []string { return []string{player(j)} })
	}},
	{"recent", 200, 0, func(f *filler, key string) {
		f.each("ZADD", key, f.between(1, 20), func(int) []string { return []string{f.number(30), f.text(4, 10)} })
	}},
	{"delayed", 200, 0, func(f *filler, key string) {
		f.each("ZADD", key, f.between(1, 10), func(int) []string { return []string{f.number(30), f.text(65, 300)} })
	}},
	{"board", 12, 0, func(f *filler, key string) {
		f.each("ZADD", key, f.between(200, 6000), func(j int) []string { return []string{fmt.Sprint(f.Float64()), player(j)} })
	}},
	{"inbox", 100, 0, func(f *filler, key string) { f.stream(key, f.between(1, 10), 30) }},
	{"events", 3, 0, func(f *filler, key string) { f.stream(key, 4000, 10) }},
	{"audit", 3, 0, func(f *filler, key string) { f.stream(key, 1000, 400) }},
	{"groups", 50, 0, func(f *filler, key string) {
		f.stream(key, 1, 10)
		for j := range 10 {
			f.send("XGROUP", "CREATE", key, player(j), "0")
		}
	}},
	{"consumers", 50, 0, func(f *filler, key string) {
		f.send("XGROUP", "CREATE", key, "workers", "0", "MKSTREAM")
		for j := range 30 {
			f.send("XGROUP", "CREATECONSUMER", key, "workers", player(j))
		}
	}},
	{"backlog", 3, 0, func(f *filler, key string) {
		f.stream(key, 2000, 10)
		f.send("XGROUP", "CREATE", key, "workers", "0")
		f.send("XREADGROUP", "GROUP", "workers", "one", "STREAMS", key, ">")
	}},
	{"tokens", 100, server.FieldDeadlines, func(f *filler, key string) { f.timedHash(key, f.between(1, 20)) }},
	{"leases", 6, server.FieldDeadlines, func(f *filler, key string) { f.timedHash(key, f.between(600, 3000)) }},
	{"ring", 100, server.Arrays, func(f *filler, key string) {
		f.each("ARINSERT", key, f.between(1, 20), func(int) []string { return []string{f.text(1, 30)} })
	}},
	{"series", 6, server.Arrays, func(f *filler, key string) {
		f.each("ARINSERT", key, f.between(1000, 20000), func(int) []string { return []string{f.number(30)} })
	}},
	{"scattered", 40, server.Arrays, func(f *filler, key string) {
		f.each("ARMSET", key, f.between(1, 30), func(int) []string { return []string{f.number(22), "1"} })
	}},
	{"remote", 20, server.Arrays, func(f *filler, key string) {
		f.each("ARMSET", key, f.between(1, 30), func(int) []string { return []string{f.number(50), "1"} })
	}},
	{"gaps", 20, server.Arrays, func(f *filler, key string) {
		f.each("ARMSET", key, f.between(20, 300), func(int) []string { return []string{f.number(13), "1"} })
	}},
	{"lines", 6, server.Arrays, func(f *filler, key string) {
		f.each("ARINSERT", key, f.between(1000, 5000), func(int) []string { return []string{f.text(20, 80)} })
	}},
}

func (f *filler) timedHash(key string, fields int) {
	f.each("HSET", key, fields, func(j int) []string { return []string{player(j), f.text(10, 40)} })
	expire := []string{"HPEXPIREAT", key, far, "FIELDS", strconv.Itoa(fields)}
	for j := range fields {
		expire = append(expire, player(j))
	}
	f.send(expire...)
}

// fillShapes starts a server that holds every shape it can, with an AOF of commands.
func fillShapes(t *testing.T, s server.Server) *servertest.Instance {
	writer := servertest.Start(t, s, servertest.Options{AOF: true})
	f := &filler{Rand: rand.New(rand.NewPCG(1, 2))}
	for _, shape := range shapes {
		for i := 0; i < shape.keys && server.Has(s, shape.needs); i++ {
			shape.fill(f, shape.name+":"+strconv.Itoa(f.IntN(1e7)))
		}
	}
	for i, reply := range writer.Pipeline(f.commands) {
		if reply.Failed() {
			t.Fatalf("%s: %s", f.commands[i][0], reply)
		}
	}
	return writer
}

type sums struct{ estimated, used float64 }

// weigh sums up, by what group makes of each name, the estimates for path and the answers of a server that holds it.
func weigh(t *testing.T, path string, holder *servertest.Instance, group func(name string) string) map[string]sums {
	data, err := dataset.Open(t.Context(), path, dataset.Options{Server: holder.Server})
	fixture.Must(t, err)
	defer data.Close()
	var asks [][]string
	var estimates []int64
	fixture.Must(t, Keys(data, func(key *Key) error {
		asks = append(asks, []string{"SELECT", strconv.Itoa(key.DB)}, []string{"MEMORY", "USAGE", string(key.Key), "SAMPLES", "0"})
		estimates = append(estimates, key.Memory)
		return nil
	}))
	replies, groups := holder.Pipeline(asks), map[string]sums{}
	for i, estimate := range estimates {
		name := group(asks[2*i+1][2])
		groups[name] = sums{groups[name].estimated + float64(estimate), groups[name].used + float64(replies[2*i+1].Int)}
	}
	if len(groups) == 0 {
		t.Fatalf("%s has no keys", path)
	}
	return groups
}

func demandClose(t *testing.T, what string, groups map[string]sums) {
	t.Helper()
	for name, sum := range groups {
		off := sum.estimated/sum.used - 1
		report := t.Logf
		if math.Abs(off) > tolerance {
			report = t.Errorf
		}
		report("%s %s: estimated %.0f, used %.0f: %+.1f%%", what, name, sum.estimated, sum.used, 100*off)
	}
}

func shapeOf(name string) string {
	shape, _, _ := strings.Cut(name, ":")
	return shape
}

// Each shape is held to the tolerance by itself, so any mix of them is too.
func TestServersMemoryOfEachShape(t *testing.T) {
	for _, s := range servertest.All {
		t.Run(s.String(), func(t *testing.T) {
			writer := fillShapes(t, s)
			dump := writer.Save()
			loaded := servertest.Load(t, s, dump, servertest.Options{})
			demandClose(t, "dump", weigh(t, dump, loaded, shapeOf))
			demandClose(t, "log", weigh(t, writer.AOFPath(), loaded, shapeOf))
		})
	}
}

func TestServersMemoryOnAnotherServer(t *testing.T) {
	dump := fillShapes(t, servertest.Redis62).Save()
	for _, s := range servertest.All[1:] {
		demandClose(t, s.String(), weigh(t, dump, servertest.Load(t, s, dump, servertest.Options{}), shapeOf))
	}
}

func TestServersMemoryOfRandomWorkloads(t *testing.T) {
	for _, s := range servertest.All {
		for seed := range uint64(fixture.Rounds(2)) {
			writer := servertest.Start(t, s, servertest.Options{})
			workload.On(writer, workload.Options{Seed: seed, Without: workload.Flushes}).Run(1500)
			dump := writer.Save()
			loaded, refusal := servertest.TryLoad(t, s, dump, servertest.Options{})
			if refusal != nil {
				t.Fatal(refusal)
			}
			demandClose(t, fmt.Sprintf("%s seed %d", s, seed), weigh(t, dump, loaded, func(string) string { return "in all" }))
			writer.Close()
			loaded.Close()
		}
	}
}
