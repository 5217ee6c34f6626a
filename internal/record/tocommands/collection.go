package tocommands

import (
	"bytes"
	"fmt"
	"math"

	"github.com/rdbkit/rdbkit/internal/diag/damage"
	"github.com/rdbkit/rdbkit/internal/server/score"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func (w *Writer) addElement(element *rdbfile.Element) {
	if element.HasDeadline {
		w.deadlines.add(element.Name, element.Deadline)
	}
	switch {
	case w.record.Type == rdbfile.TypePathHash:
		w.item().part(element.Path).words("FIELDS", "1").part(element.Name).part(element.Value)
	case w.record.Type != rdbfile.TypeArray:
		w.addItem(element.Name, element.Value, element.Score)
	case element.Kind == rdbfile.ElemArrayCursor:
		w.cursor = element.Number + 1
	default:
		w.item().uint(element.Number).part(element.Value)
	}
	if w.full() {
		w.sendItems()
	}
}

func (w *Writer) addItem(name, value []byte, score float64) {
	switch w.record.Type {
	case rdbfile.TypeList:
		w.item().part(value)
	case rdbfile.TypeSet:
		w.item().part(name)
	case rdbfile.TypeHash:
		w.item().part(name).part(value)
	default:
		if w.members++; score != 0 || !w.holdsBack(name, score) {
			w.item().score(score).part(name)
		}
	}
}

// item makes room for an item, in a new command if none is begun.
func (w *Writer) item() *batch {
	if w.args == 0 {
		w.beginItems()
	}
	w.items++
	return &w.batch
}

func (w *Writer) beginItems() {
	parts := int(min(w.length, batchItems))
	if w.record.Type != rdbfile.TypeList && w.record.Type != rdbfile.TypeSet {
		parts *= 2
	}
	w.expect(2 + parts)
	w.onKey(addCommand(w.record.Type, w.features))
}

// holdsBack keeps a score of -0 for the end: while a sorted set is small enough
// to be packed, servers turn it into 0.
func (w *Writer) holdsBack(member []byte, zero float64) bool {
	if !math.Signbit(zero) || w.members-len(w.minusZeros) > score.PackedMembers+1 ||
		len(member) > score.PackedMemberSize || len(w.minusZeros) >= batchItems {
		return false
	}
	w.minusZeros = append(w.minusZeros, bytes.Clone(member))
	return true
}

func (w *Writer) sendItems() {
	w.send()
	w.sendMemberDeadlines()
}

func (w *Writer) endItems() {
	w.sendItems()
	for _, member := range w.minusZeros {
		w.item().words("-0").arg(member)
	}
	w.send()
	w.minusZeros = w.minusZeros[:0]
	if w.cursor > 0 {
		w.onKey("ARSEEK").uint(w.cursor).send()
	}
}

// memberDeadlines wait for the command that adds their fields or members.
type memberDeadlines struct {
	names [][]byte
	times []int64
	text  []byte
}

func (d *memberDeadlines) add(name []byte, deadline int64) {
	d.text = append(d.text, name...)
	d.names, d.times = append(d.names, d.text[len(d.text)-len(name):]), append(d.times, max(deadline, 1))
}

func (w *Writer) sendMemberDeadlines() {
	d := &w.deadlines
	for i := 0; i < len(d.names); {
		run := 1
		switch name, word := deadlineCommand(w.record.Type, w.features); {
		case name == "":
			w.fail(fmt.Errorf("key %s: %s has no command for the TTL of a member", damage.Quote(w.record.Key), w.target))
		case word == "":
			w.onKey(name).arg(d.names[i]).int(d.times[i])
		default:
			for i+run < len(d.names) && d.times[i+run] == d.times[i] {
				run++
			}
			w.onKey(name).int(d.times[i]).words(word).int(int64(run))
			for _, member := range d.names[i : i+run] {
				w.arg(member)
			}
		}
		w.send()
		i += run
	}
	d.names, d.times, d.text = d.names[:0], d.times[:0], d.text[:0]
}
