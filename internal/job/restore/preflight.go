package restore

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rdbkit/rdbkit/internal/dataset/pipeline"
	"github.com/rdbkit/rdbkit/internal/remote/live"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/text/units"
)

const chooseExisting = "add --existing skip to keep what is there, or --existing replace to overwrite it where the input has the same name"

// surveyInputs reads all of the inputs. It returns a *Failure if they conflict.
func (j *job) surveyInputs() error {
	scale, err := j.newScale()
	if err != nil {
		return err
	}
	j.clock = j.clock.At(j.now())
	j.survey = newSurvey(j.target, scale)
	result, err := j.inputs.Run(j.ctx, j.fit, pipeline.Output{Sink: j.survey, NewRunSink: j.survey.fork})
	if err == nil {
		err = j.survey.Close()
	}
	j.format, j.report.Keys = server.FormatFor(j.server, result.Needed), result.Keys-j.survey.lossCount-j.survey.temporary
	if err == nil {
		err = j.checkLibraries()
	}
	losses := append(slices.Clip(result.Losses), j.survey.losses...)
	j.report.Losses, j.report.LossCount = losses[:min(len(losses), mostListed)], result.LossCount+j.survey.lossCount
	j.report.Conflicts, j.report.ConflictCount = result.Conflicts, result.ConflictCount
	j.report.Findings = append(append(j.report.Findings, result.Findings...), result.Remarks...)
	if j.survey.temporary > 0 {
		j.report.note("temporary_keys", "left out %s of an earlier restore", units.Count(j.survey.temporary, "temporary key"))
	}
	if errors.Is(err, pipeline.ErrConflict) {
		return &Failure{Refused, err, "choose which key wins with --on-conflict first or --on-conflict last"}
	}
	return err
}

// checkReach returns an error if some keys have no way to the server. It is a *Failure for a database that is not there.
func (j *job) checkReach() error {
	if unserved := j.survey.unserved; unserved > 0 {
		return fmt.Errorf("no node of the cluster serves the slots of %s: mend the cluster, or choose keys with --slots", units.Count(unserved, "key"))
	}
	for _, db := range slices.Sorted(maps.Keys(j.survey.databases)) {
		err := j.onPrimaries(db, func(*node, *session) error { return nil })
		if refusal, refused := errors.AsType[live.ServerError](err); refused && troubleOf(err) == lasting {
			next := fmt.Sprintf("move its keys with --map-db %d:0, or choose databases with --db", db)
			return refuse(next, "the input has keys in database %d, which the server refuses to select (%v)", db, refusal)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// sizes returns the number of keys in each database that is written to.
func (j *job) sizes() (map[int]int64, error) {
	sizes := map[int]int64{}
	for db := range j.survey.databases {
		err := j.onPrimaries(db, func(_ *node, s *session) error {
			size, err := s.Do("DBSIZE")
			if err == nil && (!size.IsInt() || size.Int() < 0) {
				return s.Reject()
			}
			sizes[db] += size.Int()
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return sizes, nil
}

// checkTarget returns the first reason not to write, if there is one.
func (j *job) checkTarget() (*Failure, error) {
	occupied, err := j.checkEmpty()
	if err != nil {
		return nil, err
	}
	denied, err := j.checkRights()
	if err != nil {
		return nil, err
	}
	otherCode, err := j.countLibraries()
	return cmp.Or(j.checkLosses(), denied, occupied, otherCode, j.checkMemory()), err
}

func (j *job) checkLosses() *Failure {
	if j.report.LossCount == 0 || j.options.AllowLoss {
		return nil
	}
	return refuse("to keep everything, restore to a server that holds it; --allow-loss leaves out only what is listed",
		"the restore would lose data: %s", pipeline.Summarise(&j.report.Losses[0], j.report.LossCount))
}

func (j *job) checkEmpty() (_ *Failure, err error) {
	j.before, err = j.sizes()
	if _, failure := optional(0, err); failure != nil {
		return nil, failure
	} else if err != nil && j.options.Existing == "" {
		return refuse(chooseExisting, "the server does not tell whether it is empty (%v)", err), nil
	}
	for _, db := range slices.Sorted(maps.Keys(j.before)) {
		if j.before[db] > 0 && j.options.Existing == "" {
			return refuse(chooseExisting, "database %d already holds %s", db, units.Count(j.before[db], "key")), nil
		}
	}
	return nil, nil
}
