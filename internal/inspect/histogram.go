package inspect

// spans are the upper ends of a histogram's buckets; one more takes the rest.
var spans = [...]struct {
	name, label string
	seconds     int64
}{
	{"1m", "a minute", 60},
	{"1h", "an hour", 3600},
	{"1d", "a day", 86400},
	{"7d", "a week", 7 * 86400},
	{"30d", "30 days", 30 * 86400},
	{"365d", "a year", 365 * 86400},
}

// A histogram sorts keys by a length of time.
type histogram [len(spans) + 1]Tally

func (h *histogram) add(seconds int64, key Tally) {
	i := 0
	for i < len(spans) && seconds >= spans[i].seconds {
		i++
	}
	h[i].add(key)
}

func (h *histogram) buckets() []Bucket {
	var buckets []Bucket
	for i, span := range spans {
		buckets = append(buckets, Bucket{"under_" + span.name, "under " + span.label, h[i]})
	}
	return append(buckets, Bucket{"longer", "longer", h[len(spans)]})
}
