package backup

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
)

// A form is a kind of tar, chosen by how the output's name ends.
type form struct {
	endings  []string
	compress func(io.Writer) (io.WriteCloser, error)
}

var forms = []form{
	{[]string{".tar.zst", ".tzst"}, func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w) }},
	{[]string{".tar.gz", ".tgz"}, func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil }},
	{[]string{".tar.xz", ".txz"}, func(w io.Writer) (io.WriteCloser, error) { return xz.NewWriter(w) }},
	{[]string{".tar.lz4"}, func(w io.Writer) (io.WriteCloser, error) { return lz4.NewWriter(w), nil }},
	{[]string{".tar"}, func(w io.Writer) (io.WriteCloser, error) { return uncompressed{w}, nil }},
}

type uncompressed struct{ io.Writer }

func (uncompressed) Close() error { return nil }

// misleading are endings that nobody means a folder to have.
var misleading = []string{".gz", ".zst", ".zstd", ".xz", ".lz4", ".bz2", ".tbz2", ".zip", ".7z", ".rdb", ".aof"}

// formOf returns the tar that a name asks for, or nil for a folder.
func formOf(out string) (*form, error) {
	name := strings.ToLower(out)
	for i, f := range forms {
		if slices.ContainsFunc(f.endings, func(ending string) bool { return strings.HasSuffix(name, ending) }) {
			return &forms[i], nil
		}
	}
	switch {
	case out == "-":
		return nil, errors.New("a backup is checked before it is handed over, so it cannot go to a pipe; name a folder or a tar")
	case slices.Contains(misleading, filepath.Ext(name)):
		return nil, fmt.Errorf("cannot write %s: a backup is a folder, or a file ending in .tar.zst, .tar.gz, .tar.xz, .tar.lz4 or .tar", out)
	}
	return nil, nil
}
