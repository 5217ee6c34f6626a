package convert_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rdbkit/rdbkit/convert"
)

// run converts into a new scratch folder, and returns the output's path.
func run(t *testing.T, options convert.Options, inputs ...string) (string, *convert.Report, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out."+string(options.Format))
	report, err := convert.ToPath(t.Context(), path, inputs, options)
	return path, report, err
}

func mustConvert(t *testing.T, options convert.Options, inputs ...string) (string, *convert.Report) {
	t.Helper()
	path, report, err := run(t, options, inputs...)
	if err != nil {
		t.Fatalf("converting %s to %s: %v", inputs, options.Format, err)
	}
	return path, report
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func hasFinding(report *convert.Report, code string) bool {
	return slices.ContainsFunc(report.Findings, func(finding convert.Finding) bool { return finding.Code == code })
}
