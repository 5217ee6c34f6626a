package restore

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/record/transform"
	"github.com/rdbkit/rdbkit/internal/server/function"
)

// A library is a function library of the input.
type library struct {
	name, code string
	pending    bool // it counts as restored, and has not been loaded yet
}

func (l library) String() string { return "function library " + damage.Quote([]byte(l.name)) }

// A presence is what the primaries have under a library's name.
type presence struct{ lacking, different bool }

// checkLibraries makes losses of the libraries that a primary would refuse.
func (j *job) checkLibraries() error {
	if len(j.survey.libraries) == 0 {
		return nil
	}
	var noLoad error
	taken := map[string]string{} // the library of each function, whose name is matched in any letter case
	err := j.onPrimaries(0, func(_ *node, s *session) error {
		if found, err := s.denies("FUNCTION", "LOAD", ""); err != nil {
			return err
		} else if found == deniedCommand {
			noLoad = fmt.Errorf("%s denies FUNCTION", s.Address)
		}
		list, err := optional(s.Do("FUNCTION", "LIST"))
		for _, listed := range list.Items() {
			fields := maps.Collect(listed.Pairs())
			for _, registered := range fields["functions"].Items() {
				taken[strings.ToLower(maps.Collect(registered.Pairs())["name"].Text())] = fields["library_name"].Text()
			}
		}
		return err
	})
	if j.replaces() { // those that are replaced give up their functions
		for _, l := range j.survey.libraries {
			maps.DeleteFunc(taken, func(_, owner string) bool { return owner == l.name })
		}
	}
	j.survey.libraries = slices.DeleteFunc(j.survey.libraries, func(l library) bool {
		cause := cmp.Or(noLoad, l.clash(taken))
		if cause != nil {
			j.survey.lose(Item{Kind: transform.KindFunction, Count: 1, Message: fmt.Sprintf("the %s cannot be loaded, since %v", l, cause)})
		}
		return cause != nil
	})
	return err
}

// clash returns an error if another library has the name of one of the functions.
func (l library) clash(taken map[string]string) error {
	if slices.Contains(slices.Collect(maps.Values(taken)), l.name) {
		return nil // it is there, and is not loaded
	}
	for _, name := range function.Summarize([]byte(l.code)).Functions {
		if owner, isTaken := taken[strings.ToLower(name)]; isTaken {
			return fmt.Errorf("the server's %s has a function %s too", library{name: owner}, damage.Quote([]byte(name)))
		}
	}
	return nil
}

// presenceOf takes a library as lacking where the user may not list them.
func (t *target) presenceOf(l library) (p presence, err error) {
	err = t.onPrimaries(0, func(_ *node, s *session) error {
		list, err := optional(s.Do("FUNCTION", "LIST", "LIBRARYNAME", l.name, "WITHCODE"))
		if err != nil {
			return err
		}
		found := false
		for _, listed := range list.Items() { // the name is matched in any letter case
			if fields := maps.Collect(listed.Pairs()); fields["library_name"].Text() == l.name {
				found, p.different = true, p.different || fields["library_code"].Text() != l.code
			}
		}
		p.lacking = p.lacking || !found
		return nil
	})
	return p, err
}

// countLibraries counts what loading will do, and refuses to pass over other code unasked.
func (j *job) countLibraries() (refusal *Failure, err error) {
	for i, l := range j.survey.libraries {
		p, err := j.presenceOf(l)
		if err != nil {
			return nil, err
		}
		if p.lacking || j.replaces() {
			j.report.Functions++
			j.survey.libraries[i].pending = true
		} else {
			j.report.FunctionsSkipped++
		}
		if p.different && j.options.Existing == "" && refusal == nil {
			refusal = refuse(chooseExisting, "the server has another %s", l)
		}
	}
	return refusal, nil
}

// loadLibraries gives every primary each library. It can be repeated.
func (j *job) loadLibraries() error {
	var loadable []library
	for i, l := range j.survey.libraries {
		err := j.loadLibrary(l)
		if err == nil {
			l.pending = false
			loadable = append(loadable, l)
			continue
		}
		if endsRun(err) {
			j.survey.libraries = append(loadable, j.survey.libraries[i:]...)
			return err
		}
		j.report.Functions, j.report.FunctionsFailed = max(j.report.Functions-1, 0), j.report.FunctionsFailed+1
		j.ledger.list(Item{Kind: transform.KindFunction, Count: 1, Message: fmt.Sprintf("%s: %v", l, err)})
	}
	j.survey.libraries = loadable
	return nil
}

func (j *job) loadLibrary(l library) error {
	command := []string{"FUNCTION", "LOAD", l.code}
	if j.replaces() {
		command = []string{"FUNCTION", "LOAD", "REPLACE", l.code}
	}
	if !l.pending { // a server that is full by now would refuse even one that it has
		if p, err := j.presenceOf(l); err != nil || !p.lacking && (!p.different || !j.replaces()) {
			return err
		}
	}
	wasThere := true // no try can have loaded it
	err := j.onPrimaries(0, func(_ *node, s *session) error {
		_, err := s.Do(command...)
		if refusal := string(refusalOf(err)); strings.HasPrefix(refusal, "ERR Library '") && strings.HasSuffix(refusal, "already exists") {
			return nil
		}
		wasThere = wasThere && err != nil && troubleOf(err) != disconnected
		return err
	})
	if err == nil && wasThere && l.pending { // the list did not show it
		j.report.Functions, j.report.FunctionsSkipped = j.report.Functions-1, j.report.FunctionsSkipped+1
	}
	return err
}

// failPendingLibraries corrects the counts of a run that has stopped before it loaded them all.
func (j *job) failPendingLibraries() {
	for _, l := range j.survey.libraries {
		if l.pending {
			j.report.Functions, j.report.FunctionsFailed = j.report.Functions-1, j.report.FunctionsFailed+1
		}
	}
}
