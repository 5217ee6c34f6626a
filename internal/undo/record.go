// Package undo saves what is needed to reverse a repair, and reverses it.
//
// A record is one file: a line of JSON that names each repaired file with its size
// and hash before and after, and then for each a program that makes the old bytes
// from the new. docs/repair.md gives the format.
package undo

import (
	"bufio"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/jsonbytes"
	"github.com/rdbkit/rdbkit/internal/limits"
)

// DirName is the folder, beside the repaired files, that holds records by default.
const DirName = "rdbkit-undo"

const (
	formatName = "rdbkit-undo"
	version    = 1
	ending     = ".undo"
	bufferSize = 256 << 10
)

// The instructions. All but opEnd are followed by a count, as a uvarint.
const (
	opKeep  = 'k' // copy bytes of the repaired file
	opSkip  = 's' // pass over bytes of the repaired file
	opBytes = 'b' // write the bytes that follow
	opZeros = 'z' // write NULs
	opEnd   = 'e'
)

// A State identifies the content of a file. The zero State is a file that does not exist.
type State struct {
	Size int64  `json:"size"`
	Hash string `json:"xxh128"` // not the CRC-64, which is the same for all whole dumps
}

// StateOf reads src to its end.
func StateOf(ctx context.Context, src io.Reader) (State, error) { return copyOut(ctx, io.Discard, src) }

// copyOut copies src to dst, and returns its state.
func copyOut(ctx context.Context, dst io.Writer, src io.Reader) (State, error) {
	var d digest
	buffer := make([]byte, bufferSize)
	for ctx.Err() == nil {
		n, err := src.Read(buffer)
		if _, _ = d.Write(buffer[:n]); n > 0 {
			if _, err := dst.Write(buffer[:n]); err != nil {
				return State{}, err
			}
		}
		if err == io.EOF {
			return d.state(), nil
		} else if err != nil {
			return State{}, err
		}
	}
	return State{}, ctx.Err()
}

// StateAt returns the state of the file at path.
func StateAt(ctx context.Context, path string) (State, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return State{}, nil
	} else if err != nil {
		return State{}, err
	}
	defer file.Close()
	return StateOf(ctx, file)
}

type digest struct {
	hash xxh3.Hasher
	size int64
}

func (d *digest) Write(p []byte) (int, error) {
	d.size += int64(len(p))
	return d.hash.Write(p)
}

func (d *digest) state() State {
	sum := d.hash.Sum128().Bytes()
	return State{d.size, hex.EncodeToString(sum[:])}
}

type header struct {
	Format  string          `json:"format"`
	Version int             `json:"version"`
	Time    time.Time       `json:"time"`
	Folder  jsonbytes.Bytes `json:"folder"` // absolute; tells datasets apart in a shared folder of records
	Files   []entry         `json:"files"`  // in the order in which they were changed
}

type entry struct {
	Name   jsonbytes.Bytes `json:"name"`
	Before State           `json:"before,omitzero"`
	After  State           `json:"after"`
	// Dropped are the offsets of the commands that the user named, in order.
	Dropped []int64 `json:"dropped,omitempty"`
}

// A Record is a saved repair.
type Record struct {
	Path string // of the record

	header
	folder  string // where its files are now
	program int64  // offset of the first instruction
}

// Paths returns the files that the repair changed.
func (r *Record) Paths() []string {
	paths := make([]string, len(r.Files))
	for i, file := range r.Files {
		paths[i] = filepath.Join(r.folder, string(file.Name))
	}
	return paths
}

// List returns the records of repairs in folder, the oldest first. They are
// looked for in dir, or if that is "", beside the files.
func List(folder, dir string) ([]*Record, error) {
	absolute, err := resolve(folder)
	if err != nil {
		return nil, err
	}
	store := storeFor(folder, dir)
	numbers, err := numbersIn(store)
	var records []*Record
	for _, number := range numbers {
		r, err := read(recordPath(store, number))
		if err != nil {
			return nil, err
		}
		// Records beside the files move with them.
		if r.folder = folder; dir == "" || string(r.Folder) == absolute {
			records = append(records, r)
		}
	}
	return records, err
}

// Dropped returns the offsets that were dropped by the repair that left the file
// at path as it is now. Records are looked for as by List.
func Dropped(ctx context.Context, path, dir string) ([]int64, error) {
	records, err := List(filepath.Dir(path), dir)
	if errors.Is(err, fs.ErrPermission) {
		return nil, nil // they are another user's
	} else if err != nil {
		return nil, err
	}
	now := sync.OnceValues(func() (State, error) { return StateAt(ctx, path) })
	for _, r := range slices.Backward(records) {
		for _, file := range r.Files {
			if string(file.Name) != filepath.Base(path) || len(file.Dropped) == 0 {
				continue
			}
			if state, err := now(); err != nil || state == file.After {
				return file.Dropped, err
			}
		}
	}
	return nil, nil
}

func storeFor(folder, dir string) string {
	if dir != "" {
		return dir
	}
	return filepath.Join(folder, DirName)
}

func resolve(folder string) (string, error) {
	absolute, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(absolute)
}

func recordPath(store string, number int) string {
	return filepath.Join(store, fmt.Sprintf("%06d%s", number, ending))
}

func numbersIn(store string) ([]int, error) {
	entries, err := os.ReadDir(store)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var numbers []int
	for _, e := range entries {
		number, err := strconv.Atoi(strings.TrimSuffix(e.Name(), ending))
		if err == nil && e.Name() == filepath.Base(recordPath(store, number)) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

func read(path string) (*Record, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	line, err := bufio.NewReader(io.LimitReader(file, limits.ManifestSize)).ReadBytes('\n')
	if err != nil && err != io.EOF {
		return nil, err
	}
	r := &Record{Path: path, program: int64(len(line))}
	err = json.Unmarshal(line, &r.header)
	switch {
	case r.Format == formatName && r.Version > version:
		return nil, &damage.Error{File: path, Cause: damage.Unsupported, Detail: fmt.Sprintf("an undo record of version %d needs a newer rdbkit", r.Version)}
	case err != nil || r.Format != formatName || r.Version != version || len(r.Files) == 0:
		return nil, r.damaged("its first line is not that of an undo record")
	}
	for _, file := range r.Files {
		if name := string(file.Name); !filepath.IsLocal(name) || filepath.Base(name) != name {
			return nil, r.damaged("it names a file outside its folder")
		}
	}
	return r, nil
}

func (r *Record) damaged(why string) error {
	return &damage.Error{File: r.Path, Cause: damage.Malformed, Detail: "the undo record is damaged: " + why}
}
