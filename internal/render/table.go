package render

import (
	"strings"

	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/tw"
)

// table writes rows under a header. A column whose title begins with ">" is
// aligned to the right. The cells must be printable already; see Key.
func (t *Terminal) table(titles []string, rows [][]string) {
	header, alignment := make([]string, len(titles)), make(tw.Alignment, len(titles))
	for i, title := range titles {
		title, right := strings.CutPrefix(title, ">")
		header[i], alignment[i] = t.Paint(Strong, title), tw.AlignLeft
		if right {
			alignment[i] = tw.AlignRight
		}
	}
	var text strings.Builder
	table := tablewriter.NewTable(&text,
		tablewriter.WithRendition(tw.Rendition{
			Borders:  tw.BorderNone,
			Settings: tw.Settings{Separators: tw.SeparatorsNone, Lines: tw.LinesNone},
		}),
		tablewriter.WithAlignment(alignment),
		tablewriter.WithHeaderAutoFormat(tw.Off),
		tablewriter.WithHeaderAutoWrap(tw.WrapNone),
		tablewriter.WithRowAutoWrap(tw.WrapNone),
		tablewriter.WithTrimSpace(tw.Off),
		tablewriter.WithPadding(tw.Padding{Left: " ", Right: " ", Overwrite: true}),
	)
	table.Header(header)
	// Neither can fail on strings and a writer in memory.
	_ = table.Bulk(rows)
	_ = table.Render()
	for line := range strings.Lines(text.String()) {
		t.Printf(" %s\n", strings.TrimRight(line, " \n"))
	}
}
