package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestEveryCommandHasHelpAndAManPage(t *testing.T) {
	folder := t.TempDir()
	if err := writeShare(folder); err != nil {
		t.Fatal(err)
	}
	for _, p := range pages() {
		if p.summary == "" || p.description == "" || p.examples == "" {
			t.Errorf("%s lacks a summary, a description or examples", p.name)
		}
		if _, err := os.Stat(filepath.Join(folder, "man", p.slug()+".1.gz")); err != nil {
			t.Error(err)
		}
	}
}

func TestRoffKeepsTextAsTyped(t *testing.T) {
	got := roff(".rdbkit.yaml\n--match 'a\\*'")
	if want := "\\&.rdbkit.yaml\n\\&\\-\\-match \\(aqa\\e*\\(aq"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
