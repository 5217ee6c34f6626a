package engine

import (
	"math"

	"github.com/rdbkit/rdbkit/internal/keyfilter"
)

// databaseHandlers act on whole databases, and never on a key by its name.
var databaseHandlers = map[string]handler{
	"select":   (*Engine).selectNumber,
	"reset":    func(e *Engine, _ [][]byte) error { e.selectDatabase(0); return nil },
	"swapdb":   (*Engine).swapDatabases,
	"flushdb":  (*Engine).flushSelected,
	"flushall": (*Engine).flushAll,
}

var slotHandlers = map[string]handler{
	"trimslots":         (*Engine).trimSlots,
	"cluster|flushslot": (*Engine).trimSlots,
}

const errNoDatabase Failure = "the database is beyond the databases setting"

func (e *Engine) selectDatabase(number int) { e.dbNumber, e.db = number, e.database(number) }

// parseDatabase reads the number of a database that the loading server has.
func (e *Engine) parseDatabase(text []byte) (int, error) {
	number, err := parseIntIn(text, 0, math.MaxInt32)
	if err == nil && e.dbLimit > 0 && number >= e.dbLimit {
		err = errNoDatabase
	}
	return int(number), err
}

func (e *Engine) selectNumber(args [][]byte) error {
	number, err := e.parseDatabase(args[1])
	if err == nil {
		e.selectDatabase(number)
	}
	return err
}

func (e *Engine) swapDatabases(args [][]byte) error {
	a, err := e.parseDatabase(args[1])
	if err != nil {
		return err
	}
	b, err := e.parseDatabase(args[2])
	if err != nil {
		return err
	}
	first, second := e.database(a), e.database(b)
	e.databases[a], e.databases[b] = second, first
	e.selectDatabase(e.dbNumber)
	return nil
}

func checkFlushMode(options [][]byte) error {
	if len(options) > 1 || len(options) == 1 && !is(options[0], "sync") && !is(options[0], "async") {
		return errSyntax
	}
	return nil
}

func (e *Engine) flushSelected(args [][]byte) error {
	err := checkFlushMode(args[1:])
	if err == nil {
		e.flush(e.db)
	}
	return err
}

func (e *Engine) flushAll(args [][]byte) error {
	if err := checkFlushMode(args[1:]); err != nil {
		return err
	}
	const fewPages = 128
	if len(e.arena.pages) > fewPages {
		e.arena, e.objects = newArena(e.budget), objects{} // quicker than freeing each key
	} else {
		for _, number := range e.databaseNumbers() {
			e.flush(e.databases[number])
		}
	}
	e.databases, e.flushedAll = map[int]*database{}, true
	e.selectDatabase(e.dbNumber)
	return nil
}

func (e *Engine) flush(db *database) {
	for _, r := range db.keys.refs() {
		e.releaseValue(e.arena.cell(r))
		e.arena.free(r)
	}
	*db = database{keys: e.newDict(), origin: flushed}
}

// A slotRange is the slots from first to last.
type slotRange struct{ first, last int64 }

// parseSlots reads TRIMSLOTS RANGES n first last... or CLUSTER FLUSHSLOT slot [mode].
func parseSlots(args [][]byte) ([]slotRange, error) {
	bounds := args[3:]
	if is(args[1], "flushslot") {
		if bounds = [][]byte{args[2], args[2]}; checkFlushMode(args[3:]) != nil {
			return nil, errSyntax
		}
	} else if count, _ := parseInt(args[2]); !is(args[1], "ranges") || len(bounds)%2 != 0 || count != int64(len(bounds)/2) {
		return nil, errSyntax
	}
	ranges := make([]slotRange, len(bounds)/2)
	for i := range ranges {
		var err error
		r := &ranges[i]
		if r.first, err = parseIntIn(bounds[2*i], 0, keyfilter.SlotCount-1); err != nil {
			return nil, err
		}
		if r.last, err = parseIntIn(bounds[2*i+1], r.first, keyfilter.SlotCount-1); err != nil {
			return nil, err
		}
	}
	return ranges, nil
}

// trimSlots deletes the keys of hash slots. Only a cluster node logs such a
// command, so the loading server is taken to be one.
func (e *Engine) trimSlots(args [][]byte) error {
	ranges, err := parseSlots(args)
	for _, number := range e.databaseNumbers() {
		for _, r := range ranges {
			e.trimRange(e.databases[number], r)
		}
	}
	return err
}

func (e *Engine) trimRange(db *database, r slotRange) {
	if db.keys.count == 0 {
		return
	}
	if db.bySlot == nil {
		db.bySlot = map[int][]string{}
		for _, r := range db.keys.refs() {
			db.indexSlot(e.arena.cell(r).name())
		}
	}
	for slot := int(r.first); slot <= int(r.last); slot++ {
		for _, name := range db.bySlot[slot] {
			k := db.find([]byte(name))
			e.drop(&k)
		}
		delete(db.bySlot, slot)
	}
}

func (db *database) indexSlot(name []byte) {
	db.keys.arena.budget.reserve(int64(len(name)))
	slot := keyfilter.Slot(name)
	db.bySlot[slot] = append(db.bySlot[slot], string(name))
}
