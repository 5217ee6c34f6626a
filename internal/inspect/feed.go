package inspect

// A feed builds a tree on another core, from batches of names.
type feed struct {
	tree        *tree
	current     *batch
	full, empty chan *batch
	done        chan struct{}
}

type batch struct {
	names []byte
	keys  []batchKey
}

type batchKey struct {
	end int // of its name in names
	Tally
}

const (
	batches    = 4
	batchKeys  = 4096
	batchBytes = 256 << 10
)

// newFeed starts a goroutine, which finish ends.
func newFeed() *feed {
	f := &feed{
		tree: newTree(), current: new(batch),
		full: make(chan *batch, batches), empty: make(chan *batch, batches), done: make(chan struct{}),
	}
	for range batches - 1 {
		f.empty <- new(batch)
	}
	go f.build()
	return f
}

func (f *feed) build() {
	defer close(f.done)
	for b := range f.full {
		start := 0
		for _, key := range b.keys {
			f.tree.add(b.names[start:key.end], key.Tally)
			start = key.end
		}
		b.names, b.keys = b.names[:0], b.keys[:0]
		f.empty <- b
	}
}

func (f *feed) add(name []byte, key Tally) {
	const longestName = 4096
	b := f.current
	if len(name) <= longestName {
		b.names = append(b.names, name...)
	} else {
		b.names = append(append(b.names, name[:longestName]...), wildcard)
	}
	if b.keys = append(b.keys, batchKey{len(b.names), key}); len(b.keys) == batchKeys || len(b.names) >= batchBytes {
		f.full <- b
		f.current = <-f.empty
	}
}

func (f *feed) finish() *Prefix {
	f.full <- f.current
	close(f.full)
	<-f.done
	return f.tree.finish()
}
