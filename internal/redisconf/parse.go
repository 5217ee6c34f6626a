package redisconf

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/ctext"
	"github.com/rdbkit/rdbkit/internal/limits"
)

const byteOrderMark = "\ufeff"

// firstWord finds a line's directive even where what surrounds it is wrong, so
// that `appendonly=yes` is an error and not a line about something else.
var firstWord = regexp.MustCompile(`^[^#\w]*([\w.-]+)`)

// Parse reads a configuration and what it includes; name is what errors call it.
// Relative paths start from dir, which stands for where the server is started.
func Parse(src io.Reader, name, dir string) (*Config, error) {
	p := parser{config: Default(dir), room: limits.ConfigSize}
	if err := p.parse(src, name, 0); err != nil {
		return nil, err
	}
	return p.config, nil
}

type parser struct {
	config *Config
	room   int64 // bytes still allowed, over all files
}

func (p *parser) parse(src io.Reader, name string, depth int) error {
	text, err := p.read(src, name)
	if err != nil {
		return err
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := p.parseLine(strings.Trim(line, " \t\r\n"), depth); err != nil {
			if _, past := errors.AsType[*limits.Error](err); past {
				return err
			}
			return fmt.Errorf("%s: line %d: %w", name, number, err)
		}
	}
	return nil
}

func (p *parser) read(src io.Reader, name string) (string, error) {
	data, err := io.ReadAll(io.LimitReader(src, p.room+1))
	if err != nil {
		return "", err
	}
	if p.room -= int64(len(data)); p.room < 0 {
		return "", &limits.Error{File: name, What: "bytes of configuration", Most: limits.ConfigSize}
	}
	text, marked := strings.CutPrefix(string(data), byteOrderMark)
	switch {
	case strings.Contains(text, "\x00"):
		return "", fmt.Errorf("%s holds zero bytes, as UTF-16 text does; save it as UTF-8", name)
	case !strings.Contains(text, "\n") && strings.Contains(strings.TrimSpace(text), "\r"):
		return "", fmt.Errorf("%s: the lines end with a carriage return only; save it with LF or CRLF", name)
	case marked:
		p.config.Warnings = append(p.config.Warnings,
			name+" begins with a UTF-8 byte order mark, which servers refuse; save it without one")
	}
	return text, nil
}

func (p *parser) parseLine(line string, depth int) error {
	match := firstWord.FindStringSubmatch(line)
	if match == nil {
		return nil
	}
	directive := ctext.Lower(match[1])
	count, known := argumentCounts[directive]
	if !known {
		return nil
	}
	args, err := arguments(line, directive, count)
	switch {
	case err != nil:
	case directive == "include":
		return p.include(args[0], depth+1)
	default:
		err = p.config.set(directive, args)
	}
	if err != nil {
		return fmt.Errorf("%s %w", directive, err)
	}
	return nil
}

func arguments(line, directive string, count int) ([]string, error) {
	words, ok := ctext.Split(line)
	switch {
	case !ok:
		return nil, errors.New("has a quote that is left open, or that text follows without a blank")
	case ctext.Lower(words[0]) != directive:
		return nil, fmt.Errorf("must begin its line and be followed by a plain blank, but is written %+q", words[0])
	case len(words) == 1+count:
		return words[1:], nil
	case slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "#") }):
		return nil, errors.New("is followed by a comment, which servers allow only on a line of its own")
	}
	return nil, fmt.Errorf("has %d values and takes %d (quote a value that holds blanks)", len(words)-1, count)
}

func (p *parser) include(pattern string, depth int) error {
	paths := []string{p.config.locate(pattern)}
	if strings.ContainsAny(pattern, "*?[") {
		paths = p.glob(pattern)
	}
	for _, path := range paths {
		if depth > limits.IncludeDepth {
			return &limits.Error{File: path, What: "nested includes", Most: limits.IncludeDepth}
		}
		if err := p.includeFile(path, depth); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) includeFile(path string, depth int) error {
	// Opening a FIFO would wait for ever.
	if info, err := os.Stat(path); err != nil {
		return fmt.Errorf("include: %w", err)
	} else if info.Mode()&os.ModeNamedPipe != 0 {
		return fmt.Errorf("include: %s is a pipe", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("include: %w", err)
	}
	defer file.Close()
	return p.parse(file, path, depth)
}

// glob matches as C's glob does: [!x] negates, and * passes over hidden files.
func (p *parser) glob(pattern string) []string {
	pattern = strings.ReplaceAll(pattern, "[!", "[^")
	if !filepath.IsAbs(pattern) {
		literal := strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]")
		pattern = filepath.Join(literal.Replace(p.config.Dir), pattern)
	}
	paths, _ := filepath.Glob(pattern)
	hidden := func(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") }
	if hidden(pattern) {
		return paths
	}
	return slices.DeleteFunc(paths, hidden)
}
