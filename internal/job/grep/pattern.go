package grep

import (
	"errors"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rdbkit/rdbkit/rdbfile"
)

// A Pattern is what is searched for. Several goroutines may use one.
type Pattern struct {
	literal    literal        // that every match holds; beside an expression there may be none
	expression *regexp.Regexp // nil if the literal is all
}

// Compile makes a Pattern of bytes, or of a regular expression.
func Compile(text string, isRegexp, ignoreCase bool) (*Pattern, error) {
	switch {
	case text == "":
		return nil, errors.New("it is empty, and so every key would match")
	case isRegexp:
	case !ignoreCase || !utf8.ValidString(text) || utf8.RuneCountInString(text) == len(text):
		return &Pattern{literal: newLiteral(text, ignoreCase)}, nil
	default:
		text = regexp.QuoteMeta(text) // only Unicode's tables know its other case
	}
	flags, prefix := syntax.Perl, ""
	if ignoreCase {
		flags, prefix = flags|syntax.FoldCase, "(?i)"
	}
	tree, err := syntax.Parse(text, flags)
	if err != nil {
		return nil, err
	}
	p := new(Pattern)
	p.require(tree)
	p.expression, err = regexp.Compile(prefix + text)
	return p, err
}

// require finds the longest literal that an expression cannot match without. A search
// for that is many times faster than the expression, and rules out most strings.
func (p *Pattern) require(tree *syntax.Regexp) {
	switch tree.Op {
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		for _, part := range tree.Sub {
			p.require(part)
		}
	case syntax.OpLiteral:
		folds := tree.Flags&syntax.FoldCase != 0
		otherBytesMatch := func(r rune) bool {
			other := unicode.SimpleFold(r) // k and s have a third form, outside ASCII
			return r == utf8.RuneError || folds && max(r, other, unicode.SimpleFold(other)) >= utf8.RuneSelf && other != r
		}
		for part := range strings.FieldsFuncSeq(string(tree.Rune), otherBytesMatch) {
			if len(part) > len(p.literal.text) {
				p.literal = newLiteral(part, folds)
			}
		}
	default:
	}
}

// rulesOut reports whether no item can match, by one search of the stretch in which their strings lie.
func (p *Pattern) rulesOut(items *rdbfile.Batch, scored bool) bool {
	if p.literal.text == nil {
		return false
	}
	from, to, step := int64(len(items.Data)), int64(0), 1
	if scored {
		step = 2
	}
	for i := 0; i < len(items.Parts); i += step {
		if part := items.Parts[i]; !part.IsNumber {
			from, to = min(from, part.Value), part.Value+int64(part.Size)
		} else if p.literal.numeric {
			return false
		}
	}
	return from > to || p.literal.count(items.Data[from:to]) == 0
}

// count returns the number of matches that do not overlap.
func (p *Pattern) count(text []byte) (n int) {
	switch {
	case p.expression == nil:
		return p.literal.count(text)
	case (p.literal.text == nil || p.literal.count(text) > 0) && p.expression.Match(text):
		// FindAll would keep a slice for each match.
		p.expression.ReplaceAllFunc(text, func([]byte) []byte { n++; return nil })
	}
	return n
}
