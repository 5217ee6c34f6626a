package cmd

import (
	"slices"

	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/input/archive"
	"github.com/rdbkit/rdbkit/internal/job/check"
)

// nextSteps says what to do about a report: one step for each kind of trouble.
func nextSteps(report *check.Report) []step {
	if report.Advice.Several {
		return []step{asShardsStep("check", report.Path)}
	}
	var steps []step
	for _, finding := range report.Findings {
		next := stepFor(reportOf(report, finding), finding)
		if next.text != "" && !slices.ContainsFunc(steps, func(s step) bool { return s.text == next.text }) {
			steps = append(steps, next)
		}
	}
	return steps
}

// reportOf returns the report of the shard that a finding is from, since commands mend one shard at a time, or else whole.
func reportOf(whole *check.Report, finding damage.Finding) *check.Report {
	for _, shard := range whole.Shards {
		if slices.ContainsFunc(shard.Findings, func(f damage.Finding) bool { return f.File == finding.File && f.Code == finding.Code }) {
			return shard
		}
	}
	return whole
}

// followUp returns another command on the same input, with the same --allow-command flags.
func followUp(report *check.Report, name string, flags ...string) string {
	return rdbkit(name, report.Path, slices.Concat(flags, repeatFlag("--allow-command", report.Advice.Allowed))...)
}

// repairCommand returns a repair, with an output if the input cannot be changed in place.
func repairCommand(report *check.Report, flags ...string) string {
	switch {
	case !report.Advice.Wrapped:
	case report.Advice.MultiPart:
		flags = append(flags, "-o", "repaired")
	default:
		flags = append(flags, "-o", "repaired."+report.Files[0].Format)
	}
	return followUp(report, "repair", flags...)
}

var (
	restoreStep       = step{text: "restore from a replica, or from another backup, which lacks the writes made since it was taken"}
	correctExportStep = step{text: "correct that line, or export again"}
)

func stepFor(report *check.Report, finding damage.Finding) step {
	switch {
	case finding.Code == input.CodeHiddenDump:
		return hiddenDumpStep(report)
	case finding.Code == check.CodeDumpDamaged:
		return damagedDumpStep(report)
	case finding.Code == input.CodeAOFUnfinished:
		return enablingStep(report)
	case finding.Severity != damage.SeverityError || finding.Code == damage.CodeCannotRun:
		return step{}
	case finding.Code == input.CodeBadMap:
		return step{"the map holds no keys: read the shards by the cluster's own, or with --salvage by none", []string{followUp(report, "check", "--nodes", "nodes.conf")}}
	case report.Shards != nil:
		return step{text: "no repair mends the set as a whole: give each shard once, all from one backup"}
	case slices.ContainsFunc(report.Findings, func(f damage.Finding) bool { return f.Code == string(archive.Damaged) }):
		return restoreStep // no repair reads past that
	}
	next := stepForError(report, finding)
	switch {
	case len(next.commands) == 0:
	case report.Advice.Piped || report.Path == "-":
		next = step{text: "save the input to a file and check that, for the commands to run on it"}
	case report.Advice.InArchive:
		next = step{text: "unpack the archive and check that folder, for the commands to run on the shard"}
	}
	return next
}

func stepForError(report *check.Report, finding damage.Finding) step {
	var file *check.File
	if i := slices.IndexFunc(report.Files, func(f check.File) bool { return f.Name == finding.File }); i >= 0 {
		file = &report.Files[i]
	}
	switch finding.Code {
	case string(damage.Unsupported):
		if file != nil && (file.Intact || file.Fault == nil && len(report.Files) > 1) {
			return step{text: "leave what cannot be judged as it is, as repair does; a newer rdbkit, or the server that wrote it, can judge it"}
		}
		if file == nil || file.Fault == nil {
			return step{text: "do not cut or repair it: use a newer rdbkit, or the server that wrote it"}
		}
	case input.CodeNoData, input.CodeBaseEmpty, input.CodeShardMissing:
		return restoreStep
	case input.CodeBackupUnsealed:
		text := "run BACKUP SEAL on the server and copy the folder again; for the data as of BACKUP START, "
		if report.Advice.Wrapped {
			text += "unpack it and "
		}
		return step{text: text + "give the path of the base itself"}
	case check.CodeIncompatible:
		return step{"write a copy for that server", []string{followUp(report, "convert", "--for", report.Server, "-o", "converted.rdb")}}
	case check.CodeNodes:
		return step{text: "leave the data as it is; rebuild this file from CLUSTER NODES on a running peer, as rdbkit help runbook shows"}
	case check.CodeDatabase:
		if report.Advice.Cluster {
			return step{text: "raise cluster-databases, which Valkey has since 9.0, or start without cluster-enabled and move those keys to database 0"}
		}
		return step{text: "raise the databases setting in the server's configuration"}
	case check.CodeModuleValue:
		if file != nil && file.Fault == nil {
			return step{"the module refuses that value; salvage drops each such key, and keeps the rest", []string{repairCommand(report, "--salvage")}}
		}
	case check.CodeFunction:
		return step{"write a copy without the function libraries", []string{followUp(report, "convert", "--strip", "functions", "-o", "converted.rdb")}}
	case input.CodeCompressed:
		return step{text: "the data needs no repair: put the plain file in its place"}
	case input.CodeConfig:
		return step{text: "correct the configuration file"}
	case check.CodeUnknownCommand, check.CodeWrongArity:
		return commandStep(report)
	case check.CodeOpenMulti:
		if file != nil && file.Fault == nil { // a DISCARD, in a transaction that does end
			return commandStep(report)
		}
	}
	if file == nil {
		return step{"see what can be rebuilt; do not start the server before that, or it may overwrite what is left", []string{repairCommand(report)}}
	}
	return repairStep(report, file)
}

// commandStep names all the faulty commands at once, since repair refuses a result that still has one.
func commandStep(report *check.Report) step {
	advice := report.Advice
	remove := repairCommand(report, slices.Concat(repeatFlag("--drop-command", advice.Unknown), repeatFlag("--drop", advice.Faulty))...)
	switch {
	case advice.Altered:
		return choiceStep(report)
	case len(advice.Unknown) > 0:
		return step{"if the server knows the command, from a module or rename-command, say so; if not, remove it",
			[]string{followUp(report, "check", repeatFlag("--allow-command", advice.Unknown)...), remove}}
	case len(advice.Faulty) > 0:
		return step{"remove the command", []string{remove}}
	}
	return step{text: "start the server once without that rename-command line, and run BGREWRITEAOF"}
}

func repairStep(report *check.Report, file *check.File) step {
	repair := []string{repairCommand(report)}
	switch fault := file.Fault; {
	case file.Format == "jsonl":
		return correctExportStep
	case fault == nil:
	case file.Size == 0 || fault.Shape == check.ShapeReencoded:
		return restoreStep
	case fault.Shape == check.ShapeChangedByte || fault.Shape == check.ShapeLineEnds:
		return step{"restore the file as it was written", repair}
	case fault.Shape == check.ShapeSplit:
		return step{"join the command; if the two halves do not fit, repair shows the choices", repair}
	case fault.Shape != check.ShapeTail:
	case file.Format == "rdb" && file.Header == "" && len(report.Files) == 1:
		return step{text: "no data was found in it: if it is the right file, " + restoreStep.text}
	case file.Format == "aof" && file == &report.Files[len(report.Files)-1]:
		return step{"cut the tail; repair shows its plan, asks, and saves an undo record", repair}
	}
	return choiceStep(report)
}

func choiceStep(report *check.Report) step {
	return step{"see what salvaging and truncating would each keep, then choose; salvage keeps the most",
		[]string{repairCommand(report), repairCommand(report, "--salvage")}}
}
