package cmd

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/check"
	"github.com/rdbkit/rdbkit/internal/damage"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/render"
	"github.com/rdbkit/rdbkit/internal/unpack"
)

// A step is advice, and the commands that follow it.
type step struct {
	text     string
	commands []string
}

func rdbkit(args ...string) string { return render.Command(append([]string{"rdbkit"}, args...)...) }

// nextSteps says what to do about a report: one step for each kind of trouble.
func nextSteps(report *check.Report) []step {
	var steps []step
	for _, finding := range report.Findings {
		next := stepFor(report, finding)
		if next.text != "" && !slices.ContainsFunc(steps, func(s step) bool { return s.text == next.text }) {
			steps = append(steps, next)
		}
	}
	return steps
}

func stepFor(report *check.Report, finding damage.Finding) step {
	path := report.Path
	if strings.HasPrefix(path, "-") && path != "-" {
		path = "./" + path
	}
	switch {
	case finding.Code == input.CodeHiddenDump:
		return restoreHiddenDump(report)
	case finding.Severity != damage.SeverityError || finding.Code == damage.CodeCannotRun:
		return step{}
	}
	switch finding.Code {
	case string(damage.Unsupported):
		return step{"do not cut or repair it: use a newer rdbkit, or the server that wrote it", nil}
	case string(unpack.Damaged), input.CodeNoData:
		return step{"restore from another backup or a replica", nil}
	case check.CodeIncompatible:
		return step{"write a copy for that server", []string{rdbkit("convert", path, "--for", report.Server, "-o", "converted.rdb")}}
	case check.CodeDatabase:
		return step{"raise the databases setting in the server's configuration", nil}
	case check.CodeFunction:
		return step{"write a copy without the function libraries", []string{rdbkit("convert", path, "--strip", "functions", "-o", "converted.rdb")}}
	case input.CodeConfig:
		return step{"correct the configuration file", nil}
	}
	if path == "-" {
		return step{"save the input to a file, and run rdbkit repair on it", nil}
	}
	drop := rdbkit("repair", path, "--drop", fmt.Sprintf("%s:%d", finding.File, finding.Offset))
	switch finding.Code {
	case check.CodeUnknownCommand:
		return step{"if the server knows the command, from a module or rename-command, check with --allow-command NAME; if not, remove it", []string{drop}}
	case check.CodeWrongArity:
		return step{"remove the command", []string{drop}}
	}
	return repairStep(path, report, finding)
}

func repairStep(path string, report *check.Report, finding damage.Finding) step {
	repair := []string{rdbkit("repair", path)}
	choice := step{"see what salvaging and truncating would each keep, then choose; salvage keeps the most",
		append(repair, rdbkit("repair", path, "--salvage"))}
	i := slices.IndexFunc(report.Files, func(f check.File) bool { return f.Name == finding.File })
	switch {
	case i < 0:
		return step{"see what can be rebuilt; do not start the server before that, or it may overwrite what is left", repair}
	case report.Files[i].Format == "jsonl":
		return step{"correct that line, or export again", nil}
	case report.Files[i].Fault == nil:
		return choice
	}
	switch file := report.Files[i]; {
	case file.Size == 0 || file.Fault.Shape == check.ShapeReencoded:
		return step{"restore from another backup or a replica", nil}
	case file.Fault.Shape == check.ShapeChangedByte || file.Fault.Shape == check.ShapeLineEnds:
		return step{"restore the file as it was written", repair}
	case file.Fault.Shape == check.ShapeTail && file.Format == "aof" && i == len(report.Files)-1:
		return step{"cut the tail; repair shows its plan, asks, and saves an undo record", repair}
	}
	return choice
}

func restoreHiddenDump(report *check.Report) step {
	const text = "to start from the dump, stop the server and make an AOF of it"
	switch {
	case report.HiddenDump == "":
		return step{text + " with rdbkit convert", nil}
	case report.AOFFolder == "":
		aof := report.Files[0].Name
		return step{text, []string{render.Command("mv", aof, aof+".old"), rdbkit("convert", report.HiddenDump, "--to", "aof", "-o", aof)}}
	}
	return step{text, []string{
		render.Command("mv", report.AOFFolder, report.AOFFolder+".old"),
		rdbkit("convert", report.HiddenDump, "--to", "aof-dir", "-o", report.AOFFolder),
	}}
}
