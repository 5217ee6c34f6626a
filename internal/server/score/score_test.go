package score

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/rdbkit/rdbkit/internal/server"
)

var (
	redis62  = For(server.Server{Family: server.Redis, Major: 6, Minor: 2})
	redis88  = For(server.Server{Family: server.Redis, Major: 8, Minor: 8})
	valkey91 = For(server.Server{Family: server.Valkey, Major: 9, Minor: 1})

	minusZero = math.Copysign(0, -1)
)

// randomScore draws from the kinds of number on which printers differ.
func randomScore(r *rand.Rand) float64 {
	switch r.IntN(7) {
	case 0:
		return float64(r.Int64() >> r.IntN(63))
	case 1:
		return float64(r.Int64N(2e15)) / 1e6
	case 2:
		return -float64(r.IntN(1e6)) / 100
	case 3:
		return float64(1+r.IntN(999)) * math.Pow10(r.IntN(60)-30)
	case 4:
		return math.Ldexp(1, r.IntN(2098)-1074)
	case 5:
		return math.Float64frombits(r.Uint64() >> (12 + r.IntN(52)))
	}
	return math.Float64frombits(r.Uint64N(0x7ff<<52) | r.Uint64()<<63)
}

func TestFormats(t *testing.T) {
	for _, c := range []struct {
		score              float64
		old, grisu, append string
	}{
		{0, "0", "0", "0"},
		{minusZero, "-0", "-0", "-0"},
		{math.Inf(-1), "-inf", "-inf", "-inf"},
		{0.1, "0.10000000000000001", "0.1", "0.1"},
		{1e7, "10000000", "10000000", "10000000"},
		{1e8, "100000000", "1e+8", "100000000"},
		{-1.7e12, "-1700000000000", "-1.7e+12", "-1700000000000"},
		{1e-6, "9.9999999999999995e-07", "0.000001", "1e-06"},
		{1.5e-6, "1.5e-06", "1.5e-6", "1.5e-06"},
		{12345.1234567, "12345.123456699999", "1.23451234567e+4", "12345.1234567"},
		{1e23, "9.9999999999999992e+22", "99999999999999990000000", "1e+23"},
		{1796601622.631724, "1796601622.6317241", "1.7966016226317241e+9", "1796601622.631724"},
		{5e-324, "4.9406564584124654e-324", "5e-324", "5e-324"},
		{math.MaxFloat64, "1.7976931348623157e+308", "1.7976931348623157e+308", "1.7976931348623157e+308"},
	} {
		got := [3]string{string(redis62.AppendDigest(nil, c.score)), string(redis88.AppendDigest(nil, c.score)), string(Append(nil, c.score))}
		if want := [3]string{c.old, c.grisu, c.append}; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAppendArray(t *testing.T) {
	for _, c := range []struct {
		value float64
		want  string
	}{{3.5, "3.5"}, {1, "1.0"}, {minusZero, "-0.0"}, {0.1, "0.09999999999999998"}, {1e15, "1000000000000000.0"}, {1e19, "1e+19"}} {
		if got := string(AppendArray([]byte("e."), c.value)); got != "e."+c.want {
			t.Errorf("got %s, want e.%s", got, c.want)
		}
	}
}

func TestEveryFormReadsBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 50_000 {
		score := randomScore(r)
		for _, text := range [][]byte{Append(nil, score), redis62.AppendDigest(nil, score), redis88.AppendDigest(nil, score)} {
			if got, ok := valkey91.Parse(text); !ok || math.Float64bits(got) != math.Float64bits(score) {
				t.Fatalf("%v printed as %s and read as %v, %v", score, text, got, ok)
			}
		}
	}
}

var spellings = []struct {
	text         string
	value        float64
	score, bound bool
	cOnly        bool // Valkey 9.1 refuses it
}{
	{"+1", 1, true, true, false},
	{"1.", 1, true, true, false},
	{"-.5E1", -5, true, true, false},
	{"00012", 12, true, true, false},
	{"0e999", 0, true, true, false},
	{"1e-310", 1e-310, true, true, false},
	{"-INF", math.Inf(-1), true, true, false},
	{"Infinity", math.Inf(1), true, true, false},
	{"0x1.8", 1.5, true, true, true},
	{"0X1P-2", 0.25, true, true, true},
	{"", 0, false, true, false},
	{"1\x00x", 1, false, true, false},
	{"\t 1", 1, false, true, true},
	{"1e400", math.Inf(1), false, true, false},
	{"1e-400", 0, false, true, false},
	{text: " "}, {text: "1 "}, {text: "."}, {text: "-"}, {text: "1e"}, {text: "1e+"}, {text: "0x"}, {text: "1.2.3"},
	{text: "infin"}, {text: "nan"}, {text: "1_0"}, {text: "+-1"},
}

func TestParse(t *testing.T) {
	for _, c := range spellings {
		for _, d := range []Dialect{redis88, valkey91} {
			known := !c.cOnly || d != valkey91
			if got, ok := d.Parse([]byte(c.text)); ok != (c.score && known) || ok && got != c.value {
				t.Errorf("%+v: Parse(%q) = %v, %v", d, c.text, got, ok)
			}
			if got, _, ok := d.ParseLoose([]byte(c.text)); ok != (c.bound && known) || ok && got != c.value {
				t.Errorf("%+v: ParseLoose(%q) = %v, %v", d, c.text, got, ok)
			}
		}
	}
	for text, want := range map[string]float64{"1.5x": 1.5, "x": 0, "2e+": 2, "0xg": 0, "": 0} {
		if got, whole := ParseStored([]byte(text)); got != want || whole {
			t.Errorf("ParseStored(%q) = %v, %v", text, got, whole)
		}
	}
}

func TestNoAllocation(t *testing.T) {
	room, text := make([]byte, 0, 32), []byte("-1.2345678901234567890123456789012345e-7")
	if n := testing.AllocsPerRun(10, func() {
		score, _ := redis88.Parse(text)
		redis88.ParseLoose(text)
		redis62.AppendDigest(room, score)
		redis88.AppendDigest(room, score)
		Append(room, score)
		AppendArray(room, score)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range spellings {
		f.Add([]byte(c.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		redis88.ParseLoose(text)
		stored, whole := ParseStored(text)
		got, ok := redis88.Parse(text)
		if ok && (!whole || stored != got) {
			t.Fatalf("Parse gives %v and ParseStored %v, %v", got, stored, whole)
		}
		if want, err := strconv.ParseFloat(string(text), 64); ok && err == nil && got != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestFractionsAreSpelledAsByStrconv(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	values := []float64{1e-5, 0.5, 1.5, 0.00012, 1<<52 - 0.5}
	for range 20_000 {
		values = append(values, random.Float64()*math.Pow10(random.IntN(22)-5), float64(random.IntN(1e6))/math.Pow10(random.IntN(8)))
	}
	for power := -17; power < 53; power++ {
		two := math.Ldexp(1, power)
		values = append(values, two, math.Nextafter(two, 0), math.Nextafter(two, 2*two))
		for range 1000 { // with few bits set, some lie midway between two roundings
			values = append(values, math.Float64frombits(math.Float64bits(two)|random.Uint64N(1<<52)>>random.IntN(2)&(1<<52-1<<random.IntN(52))))
		}
	}
	for i, value := range values {
		if i%2 == 1 {
			value = -value
		}
		if got, want := Append(nil, value), strconv.FormatFloat(value, 'f', -1, 64); math.Abs(value) >= 1e-5 && value != math.Trunc(value) && string(got) != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}
