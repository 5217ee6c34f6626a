package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/rdbkit/rdbkit/internal/dev/fixture"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// The inputs of this file are quick to make, and last for one row.

// create writes a file through a buffer, whose Flush reports any failed write.
func (b *bench) create(path string, fill func(w *bufio.Writer)) {
	b.must(os.MkdirAll(filepath.Dir(path), 0o700))
	file, err := os.Create(path)
	b.must(err)
	w := bufio.NewWriter(file)
	fill(w)
	// Without Sync, the job that is measured next would wait for these blocks.
	b.must(errors.Join(w.Flush(), file.Sync(), file.Close()))
}

// damage copies a file or folder, lets change alter its largest file, and returns the copy.
func (b *bench) damage(sound string, change func(file *os.File, size int64)) string {
	target := b.scratch(filepath.Base(sound))
	for _, source := range filesOf(sound) {
		b.create(target+source[len(sound):], func(w *bufio.Writer) { b.must(stream(w, source)) })
	}
	largest := largestFile(target)
	file, err := os.OpenFile(largest, os.O_RDWR, 0)
	b.must(err)
	change(file, totalSize(largest))
	b.must(file.Close())
	return target
}

// withHoles overwrites eight blocks of 4 KiB, with zeros and noise in turn.
func (b *bench) withHoles(sound string) string {
	g := newGenerator()
	return b.damage(sound, func(file *os.File, size int64) {
		for i := range int64(8) {
			hole := make([]byte, 4096)
			if i%2 == 1 {
				hole = []byte(g.bytes(4096, 4096))
			}
			_, err := file.WriteAt(hole, size*(i+1)/9)
			b.must(err)
		}
	})
}

// withWrongByte changes a byte near the start, the farthest from the checksum.
func (b *bench) withWrongByte(sound string) string {
	return b.damage(sound, func(file *os.File, size int64) {
		var one [1]byte
		_, err := file.ReadAt(one[:], size/100)
		b.must(err)
		_, err = file.WriteAt([]byte{one[0] ^ 0x5a}, size/100)
		b.must(err)
	})
}

// noise writes random bytes, on request into the middle of a small sound file.
func (b *bench) noise(kind string, size int, soundEnds bool) string {
	var sound []byte
	if soundEnds && kind == "rdb" {
		var err error
		sound, err = os.ReadFile(fixture.Path("redis-7.4/r.rdb"))
		b.must(err)
	} else if soundEnds {
		sound = bytes.Repeat(fixture.A(), 100)
	}
	path := b.scratch("noise." + kind)
	b.create(path, func(w *bufio.Writer) {
		noise := io.LimitReader(newGenerator().source, int64(size))
		_, err := io.Copy(w, io.MultiReader(bytes.NewReader(sound[:len(sound)/2]), noise, bytes.NewReader(sound[len(sound)/2:])))
		b.must(err)
	})
	return path
}

// cacheUnderWrites makes an AOF folder with cache.rdb as its base, under one
// write for every fortieth key: 100,000 at scale 1.
func (b *bench) cacheUnderWrites() string {
	base, err := filepath.Abs(b.dataset(cacheRDB))
	b.must(err)
	folder := b.scratch(aofFolder)
	b.create(filepath.Join(folder, fixture.IncrName), func(w *bufio.Writer) { b.writeToKeysOf(base, w) })
	b.must(os.Symlink(base, filepath.Join(folder, fixture.BaseName)))
	b.must(os.WriteFile(filepath.Join(folder, fixture.ManifestName), []byte(fixture.Manifest), 0o600))
	return folder
}

func (b *bench) writeToKeysOf(dump string, w *bufio.Writer) {
	g, i := newGenerator(), 0
	b.eachKey(dump, func(rec *rdbfile.Record, _ record.Cursor) error {
		if i++; i%40 != 0 {
			return nil
		}
		name, value := string(rec.Key), g.bytes(16, 96)
		writes := [][]string{
			{"SET", name, value}, {"SET", "new:" + name, value}, {"APPEND", name, value}, {"PEXPIREAT", name, deadline(i)}, {"DEL", name},
		}
		_, err := w.Write(fixture.RESP(writes[g.IntN(len(writes))]...))
		return err
	})
}

func (b *bench) eachKey(dump string, visit func(*rdbfile.Record, record.Cursor) error) {
	file, err := os.Open(dump)
	b.must(err)
	defer file.Close()
	keys := rdbfile.NewReader(file, rdbfile.Options{Name: dump})
	b.must(record.Records(keys, func(rec *rdbfile.Record) error {
		if rec.Kind != rdbfile.KindKey {
			return nil
		}
		return visit(rec, keys)
	}))
}

func largestFile(path string) string {
	return slices.MaxFunc(filesOf(path), func(x, y string) int { return cmp.Compare(totalSize(x), totalSize(y)) })
}

func (b *bench) sum(path string) string {
	hash := crc32.NewIEEE()
	b.must(stream(hash, path))
	return string(hash.Sum(nil))
}
