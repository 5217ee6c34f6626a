// Manual writes what is generated from the tree of commands.
//
//	go run ./cmd/manual reference docs/commands.md
//	go run ./cmd/manual share dist/share      # man pages and shell completions
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rdbkit/rdbkit/cmd"
)

func main() {
	err := errors.New("usage: manual reference FILE | manual share FOLDER")
	if len(os.Args) == 3 && os.Args[1] == "reference" {
		err = os.WriteFile(os.Args[2], reference(pages()), 0o644)
	} else if len(os.Args) == 3 && os.Args[1] == "share" {
		err = writeShare(os.Args[2])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// A page is the help of one command. The first page is the program's own.
type page struct {
	name, summary string
	usage         string
	description   string
	flags         *pflag.FlagSet
	examples      string
}

func pages() []page {
	root := cmd.Tree()
	root.InitDefaultVersionFlag()
	all := []page{pageOf(root)}
	all[0].usage = "rdbkit COMMAND [flags]"
	for _, command := range root.Commands() {
		if command.IsAvailableCommand() {
			all = append(all, pageOf(command))
		}
	}
	return all
}

func pageOf(command *cobra.Command) page {
	description := command.Long
	if command.HasParent() {
		description, _, _ = strings.Cut(description, "Exit codes:") // the first page has them
	}
	return page{
		name:        command.CommandPath(),
		summary:     command.Short,
		usage:       command.UseLine(),
		description: strings.TrimSpace(description),
		flags:       command.NonInheritedFlags(),
		examples:    strings.TrimRight(command.Example, "\n"),
	}
}

func (p page) flagsWithin(columns int) string {
	return strings.TrimRight(p.flags.FlagUsagesWrapped(columns), "\n")
}

// slug names a page's file and anchor, as in rdbkit-check.
func (p page) slug() string { return strings.ReplaceAll(p.name, " ", "-") }

func writeShare(folder string) error {
	root := cmd.Tree()
	var bash, zsh, fish, powerShell bytes.Buffer
	err := errors.Join(root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh),
		root.GenFishCompletion(&fish, true), root.GenPowerShellCompletionWithDesc(&powerShell))
	files := map[string]*bytes.Buffer{
		"completions/rdbkit.bash": &bash, "completions/_rdbkit": &zsh,
		"completions/rdbkit.fish": &fish, "completions/rdbkit.ps1": &powerShell,
	}
	all := pages()
	for _, p := range all {
		compressed := new(bytes.Buffer)
		w, _ := gzip.NewWriterLevel(compressed, gzip.BestCompression) // as Debian asks; the level is valid
		_, writeErr := w.Write(manPage(p, all))
		err = errors.Join(err, writeErr, w.Close())
		files["man/"+p.slug()+".1.gz"] = compressed
	}
	for name, content := range files {
		path := filepath.Join(folder, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content.Bytes(), 0o644))
	}
	return err
}
