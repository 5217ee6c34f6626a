package surface

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rdbkit/rdbkit/internal/fixture"
)

const layersPage = "docs/architecture.md"

// testSupport is the table's last row, which stands apart: it may import anything, and only tests may import it.
const testSupport = "Test support"

// A layer is a row of the table.
type layer struct {
	name  string
	depth int
}

var (
	remark      = regexp.MustCompile(`\([^)]*\)`)
	packageName = regexp.MustCompile("`([a-z0-9/]+)`")
)

// readLayers returns the layer of each package, by its path without "internal/".
func readLayers(t *testing.T) map[string]layer {
	page, err := os.ReadFile(filepath.Join(fixture.Root(), layersPage))
	demand(t, err)
	_, table, _ := strings.Cut(string(page), "| Layer | Packages |")
	layers := map[string]layer{}
	for depth, row := range strings.Split(table, "\n")[1:] {
		cells := strings.Split(row, "|")
		if len(cells) < 3 {
			break
		}
		for _, match := range packageName.FindAllStringSubmatch(remark.ReplaceAllString(cells[2], ""), -1) {
			layers[match[1]] = layer{strings.TrimSpace(cells[1]), depth}
		}
	}
	return layers
}

func shortName(folder string) string { return strings.TrimPrefix(folder, "internal/") }

// readImports returns what each package imports of this module, on any system and apart from its tests.
func readImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	demand(t, fs.WalkDir(os.DirFS(fixture.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case entry.IsDir() && (entry.Name() == "testdata" || entry.Name()[0] == '.'):
			return fs.SkipDir
		case name == "main.go" || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(fixture.Root(), name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		importer := shortName(path.Dir(name))
		found := imports[importer]
		for _, spec := range file.Imports {
			if folder, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours && !slices.Contains(found, shortName(folder)) {
				found = append(found, shortName(folder))
			}
		}
		imports[importer] = found
		return nil
	}))
	return imports
}

func TestImportsPointDown(t *testing.T) {
	layers, imports := readLayers(t), readImports(t)
	for name := range layers {
		if _, exists := imports[name]; !exists {
			t.Errorf("the layers of %s name %s, which is no package", layersPage, name)
		}
	}
	for importer, imported := range imports {
		from, placed := layers[importer]
		if !placed {
			t.Errorf("add %s to the layers of %s", importer, layersPage)
		}
		if !placed || from.name == testSupport {
			continue
		}
		for _, name := range imported {
			if to, placed := layers[name]; placed && (to.depth < from.depth || to.name == testSupport) {
				t.Errorf("%s (%s) must not import %s (%s)", importer, from.name, name, to.name)
			}
		}
	}
}
