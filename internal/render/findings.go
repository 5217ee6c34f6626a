package render

import (
	"fmt"

	"github.com/rdbkit/rdbkit/internal/damage"
)

// findingText returns a finding's place and message as one line.
func findingText(finding damage.Finding) string {
	text := finding.File + ": "
	if finding.Offset > 0 || finding.ErrorOffset > 0 {
		text += fmt.Sprintf("offset %d: ", finding.Offset)
	}
	if finding.Key != nil {
		text += "key " + damage.Quote(finding.Key) + ": "
	}
	return Printable(text + finding.Message)
}

// Findings reports on standard error what a job met on its way to a result.
func (t *Terminal) Findings(findings []damage.Finding) {
	for _, finding := range findings {
		switch finding.Severity {
		case damage.SeverityError:
			t.Error(findingText(finding))
		case damage.SeverityWarning:
			t.Warn(findingText(finding))
		default:
			t.Note(findingText(finding))
		}
	}
}
