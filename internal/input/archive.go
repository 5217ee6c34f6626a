package input

import (
	"fmt"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"

	"github.com/rdbkit/rdbkit/internal/unpack"
)

// An archiveTree is the members of an archive, as folders under ".".
type archiveTree struct {
	file    *File
	members map[string]*unpack.Member
	files   map[string][]string
	folders map[string]map[string]bool
}

func (r *resolver) resolveArchive(file *File) error {
	if file.wrapper == unpack.Zip { // its index comes last
		if _, err := file.ReaderAt(); err != nil {
			return err
		}
	}
	archive, err := unpack.OpenArchive(file.wrapper, file.source())
	if err != nil {
		return err
	}
	r.set.closers = append(r.set.closers, archive)
	r.tree = newArchiveTree(file, archive.Members)
	dirs, found, err := r.search(".")
	switch {
	case err != nil:
		return err
	case len(dirs) == 0:
		return fmt.Errorf("%s: %w in this %s archive", file.Name, ErrNoFiles, file.wrapper)
	case len(dirs) == 1:
		return r.resolveSurvey(dirs[0], found)
	}
	ambiguous := &AmbiguousError{Name: file.Name}
	for _, dir := range dirs {
		ambiguous.Candidates = append(ambiguous.Candidates, r.tree.name(dir))
	}
	return ambiguous
}

// search returns the topmost folders that hold data, and what the last of them holds.
func (r *resolver) search(dir string) (dirs []string, last survey, err error) {
	here, err := r.survey(dir)
	if err != nil {
		return nil, last, err
	}
	// An AOF folder of another name is looked at from within, in case it is a data directory.
	own := func(c candidate) bool { return c.rank > 0 || filepath.Dir(c.path) == dir }
	if len(here.dumps) > 0 || slices.ContainsFunc(here.aofs, own) {
		return []string{dir}, here, nil
	}
	for _, name := range here.folders {
		below, found, err := r.search(filepath.Join(dir, name))
		if err != nil {
			return nil, last, err
		}
		if len(below) > 0 {
			dirs, last = append(dirs, below...), found
		}
	}
	return dirs, last, nil
}

func newArchiveTree(file *File, members map[string]*unpack.Member) *archiveTree {
	t := &archiveTree{file: file, members: members, files: map[string][]string{}, folders: map[string]map[string]bool{}}
	for name := range members {
		dir := path.Dir(name)
		t.files[dir] = append(t.files[dir], path.Base(name))
		for ; dir != "." && !t.folders[path.Dir(dir)][path.Base(dir)]; dir = path.Dir(dir) {
			if t.folders[path.Dir(dir)] == nil {
				t.folders[path.Dir(dir)] = map[string]bool{}
			}
			t.folders[path.Dir(dir)][path.Base(dir)] = true
		}
	}
	return t
}

func (t *archiveTree) name(member string) string {
	if member == "." {
		return t.file.Name
	}
	return t.file.Name + ":" + filepath.ToSlash(member)
}

func (t *archiveTree) list(dir string) (files, folders []string, err error) {
	dir = filepath.ToSlash(dir)
	return slices.Sorted(slices.Values(t.files[dir])), slices.Sorted(maps.Keys(t.folders[dir])), nil
}

func (t *archiveTree) open(r *resolver, name string) (*File, error) {
	member := t.members[filepath.ToSlash(name)]
	if member == nil {
		return nil, &fs.PathError{Op: "open", Path: t.name(name), Err: fs.ErrNotExist}
	}
	file := t.file.inner(t.name(name), filepath.Base(name), member.Size)
	file.set, file.ModTime, file.random, file.stream, file.peek = r.set, member.ModTime, member.At, member.Open, member.Head
	return file, nil
}
