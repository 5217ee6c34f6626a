package main

import (
	"fmt"
	"strings"
)

// manPage returns a page in roff. It has no date, so that builds can be repeated.
func manPage(p page, all []page) []byte {
	text := fmt.Appendf(nil, ".TH %s 1 \"\" rdbkit \"rdbkit manual\"\n.SH NAME\n%s \\- %s\n",
		strings.ToUpper(p.slug()), p.slug(), roff(p.summary))
	section := func(title, body string) {
		if body != "" {
			text = fmt.Appendf(text, ".SH %s\n.nf\n%s\n.fi\n", title, roff(body))
		}
	}
	section("SYNOPSIS", p.usage)
	section("DESCRIPTION", p.description)
	section("OPTIONS", p.flagsWithin(72)) // man indents them by 7
	section("EXAMPLES", p.examples)
	text = append(text, ".SH SEE ALSO\n"...)
	if p.name != all[0].name {
		return append(text, ".BR rdbkit (1)\nhas the options and exit codes that all commands share.\n"...)
	}
	for _, other := range all[1:] {
		text = fmt.Appendf(text, ".TP\n.BR %s (1)\n%s\n", other.slug(), roff(other.summary))
	}
	return text
}

// roff keeps text as it is typed: a line may begin with a dot, and dashes and
// quotes must survive being pasted into a shell.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`, "\n", "\n\\&").Replace(text)
}
