package cmd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/atomicfile"
	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/render"
	"github.com/rdbkit/rdbkit/internal/savedtext"
	"github.com/rdbkit/rdbkit/internal/verify"
)

const (
	formatJUnit      = "junit"
	formatPrometheus = "prometheus"
)

func reportFormatOfName(path string) string {
	byEnding := map[string]string{".json": formatJSON, ".jsonl": formatJSON, ".xml": formatJUnit, ".prom": formatPrometheus}
	if format, known := byEnding[strings.ToLower(filepath.Ext(path))]; known {
		return format
	}
	return formatText
}

func (f *verifyFlags) toFile() bool { return f.output != "-" }

// deliver prints the reports. If they go to a file, the log of the job still gets them as text.
func (a *app) deliver(ctx context.Context, reports []*verify.Report, f *verifyFlags) error {
	if !f.toFile() {
		return writeReports(a.term, reports, f.format)
	}
	if !a.term.Quiet || slices.ContainsFunc(reports, func(r *verify.Report) bool { return r.Status != damage.StatusOK }) {
		a.term.Verify(reports)
	}
	return saveReports(ctx, reports, f)
}

func writeReports(term *render.Terminal, reports []*verify.Report, format string) error {
	switch format {
	case formatText:
		term.Verify(reports)
	case formatPrometheus:
		term.Prometheus(reports)
	case formatJUnit:
		return term.JUnit(reports)
	case formatJSON:
		for _, report := range reports {
			if err := render.JSON(term, report); err != nil {
				return err
			}
		}
	}
	return nil
}

func saveReports(ctx context.Context, reports []*verify.Report, f *verifyFlags) error {
	options := atomicfile.Options{Replace: true}
	for _, report := range reports {
		options.Inputs = append(options.Inputs, report.Inputs...)
	}
	out, err := atomicfile.Create(ctx, f.output, options)
	if err != nil {
		return err
	}
	defer out.Abort()
	switch err := refuseToReplaceData(f.output); {
	case errors.Is(err, fs.ErrNotExist) && f.format == formatPrometheus:
		// node_exporter runs as a user of its own, and backup jobs often under umask 077.
		if err := os.Chmod(out.TempPath(), 0o644); err != nil {
			return err
		}
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	}
	file := render.New(nil, out, io.Discard)
	if err := writeReports(file, reports, f.format); err != nil {
		return err
	}
	if err := file.Flush(); err != nil {
		return err
	}
	return out.Commit()
}

// dataStart matches a dump, an AOF, a manifest, an export, and anything that is not text.
var dataStart = regexp.MustCompile(`^(REDIS\d|VALKEY\d|\*\d+\r|#TS:|file \S+ seq |\{"format":"rdbkit")|[\x00-\x08]`)

// refuseToReplaceData keeps "verify -o *.rdb" from costing a backup, as a report is replaced without --force.
func refuseToReplaceData(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var head bytes.Buffer
	if _, err := io.CopyN(&head, file, 512); err != nil && err != io.EOF {
		return err
	}
	if dataStart.Match(savedtext.Decode(head.Bytes())) {
		return fmt.Errorf("cannot write %s: it holds data and not a report; give -o another name", path)
	}
	return nil
}
