package diff

import (
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"
)

// A fingerprint is two hashes: one of a subject's database and name, and one of all that it holds.
type fingerprint struct{ id, content uint64 }

func (f fingerprint) compare(other fingerprint) int {
	return cmp.Or(cmp.Compare(f.id, other.id), cmp.Compare(f.content, other.content))
}

const (
	bucketCount = 1024
	chunkSize   = 256
)

// An index holds the fingerprints of one dataset, in buckets by id. Two buckets
// with one sum hold the same, so only the others need sorting and comparing.
type index struct {
	buckets [bucketCount]bucket
	keys    int64

	current fingerprint
	seed    uint64
	items   uint64
}

type bucket struct {
	sum    uint64
	last   []fingerprint
	chunks [][]fingerprint
}

func (x *index) begin(s *subject) bool {
	x.current.id, x.items = s.id(), 0
	// The name goes into the content by another hash, so that keys whose ids match still differ.
	x.seed = chain(xxh3.HashString(s.valueType)+uint64(s.db), s.name)
	x.current.content = x.seed
	if s.what == WhatKey {
		x.keys++
	}
	return true
}

// part adds the part's hash to the content's. A sum ignores order, so an item's hash takes in its index.
func (x *index) part(p *part) {
	seed := x.seed
	if p.kind == KindItem {
		x.items++
		seed += x.items << 8
	}
	x.current.content += p.valueHash(p.nameHash(seed))
}

func (x *index) end() {
	b := &x.buckets[x.current.id%bucketCount]
	if len(b.last) == cap(b.last) {
		b.chunks, b.last = append(b.chunks, b.last), make([]fingerprint, 0, chunkSize)
	}
	b.last = append(b.last, fingerprint{x.current.id, x.current.content}) // field by field, as in splitter.add
	b.sum += x.current.content
}

func (b *bucket) sorted() []fingerprint {
	all := slices.Concat(append(b.chunks, b.last)...)
	slices.SortFunc(all, fingerprint.compare)
	return all
}

// differing calls visit with the id of each subject that only one index holds,
// or that they hold differently. It empties both.
func differing(a, b *index, visit func(id uint64, how How)) {
	for i := range a.buckets {
		if a.buckets[i].sum != b.buckets[i].sum {
			merge(a.buckets[i].sorted(), b.buckets[i].sorted(), visit)
		}
		a.buckets[i], b.buckets[i] = bucket{}, bucket{}
	}
}

func merge(a, b []fingerprint, visit func(id uint64, how How)) {
	for len(a)+len(b) > 0 {
		switch {
		case len(b) == 0 || len(a) > 0 && a[0].id < b[0].id:
			visit(a[0].id, Removed)
			a = a[1:]
		case len(a) == 0 || b[0].id < a[0].id:
			visit(b[0].id, Added)
			b = b[1:]
		default:
			if a[0] != b[0] {
				visit(a[0].id, Changed)
			}
			a, b = a[1:], b[1:]
		}
	}
}
