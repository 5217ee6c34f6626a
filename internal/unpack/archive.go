package unpack

import (
	"io"
	"path"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/limits"
	"github.com/rdbkit/rdbkit/internal/spool"
)

// An Archive is the regular files of a tar or a zip. Close releases its spool.
type Archive struct {
	// Members are keyed by a clean relative path with slashes. A link to a member
	// stands for it, and of two with one name the later counts.
	Members map[string]*Member

	source Source
	links  map[string]string
	seen   int
	spool  spool.Buffer
}

// A Member is a file in an archive. It has At or Open.
type Member struct {
	Size    int64
	ModTime time.Time
	At      io.ReaderAt
	Open    func() (io.ReadCloser, error)
	Head    []byte // its first HeadSize bytes, where Open is costly
}

// OpenArchive lists an archive. A zip needs Source.At. A tar is read to its end,
// which also checks any compression around it.
func OpenArchive(format Format, source Source) (*Archive, error) {
	a := &Archive{Members: map[string]*Member{}, source: source, links: map[string]string{}}
	list := a.listTar
	if format == Zip {
		list = a.listZip
	}
	if err := list(); err != nil {
		_ = a.Close()
		return nil, err
	}
	a.followLinks()
	return a, nil
}

// Close releases what was spooled.
func (a *Archive) Close() error { return a.spool.Close() }

// admit counts an entry against the limits, and returns its clean name.
func (a *Archive) admit(name string) (string, error) {
	if a.seen++; a.seen > limits.ArchiveFiles {
		return "", &limits.Error{File: a.source.Name, What: "members of an archive", Most: limits.ArchiveFiles}
	}
	if len(name) > limits.MemberName {
		return "", &limits.Error{File: a.source.Name, What: "bytes in a member's name", Most: limits.MemberName}
	}
	name = cleanName(name)
	delete(a.Members, name)
	delete(a.links, name)
	return name, nil
}

func cleanName(name string) string {
	// Some Windows tools part folders with a backslash, which no part's name can hold.
	name = path.Clean("/" + strings.ReplaceAll(name, `\`, "/"))[1:]
	if name == "" {
		return "unnamed"
	}
	return name
}

func (a *Archive) addSymlink(name, target string) {
	if !path.IsAbs(target) {
		target = path.Join(path.Dir(name), target)
	}
	a.links[name] = cleanName(target)
}

func (a *Archive) followLinks() {
	for name, target := range a.links {
		for range limits.ArchiveLinks {
			if next, ok := a.links[target]; ok {
				target = next
			}
		}
		if member := a.Members[target]; member != nil {
			a.Members[name] = member
		}
	}
}
