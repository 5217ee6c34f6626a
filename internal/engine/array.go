package engine

import (
	"encoding/binary"
	"math"

	"github.com/rdbkit/rdbkit/rdbfile"
)

var arrayHandlers = map[string]handler{
	"arset":      (*Engine).arset,
	"armset":     (*Engine).armset,
	"arinsert":   (*Engine).arinsert,
	"arring":     (*Engine).arring,
	"arseek":     (*Engine).arseek,
	"ardel":      func(e *Engine, args [][]byte) error { return e.ardel(args, 1) },
	"ardelrange": func(e *Engine, args [][]byte) error { return e.ardel(args, 2) },
}

const (
	lastArrayIndex = math.MaxUint64 - 1

	errArrayIndex Failure = "invalid array index"
)

// An array is a sparse map from indexes to strings.
type array struct {
	arena  *arena
	slots  ranked[arraySlot]
	cursor uint64 // where ARINSERT writes next
}

// An arraySlot holds up to seven bytes itself, after their size. For a longer
// string it holds, after inArena, the ref of a cell with one packed item.
type arraySlot struct {
	index uint64
	data  [8]byte
}

const inArena = 0xff

func (s *arraySlot) cell() ref { return ref(binary.LittleEndian.Uint64(s.data[:]) >> 8) }

func (a *array) newSlot(index uint64, text []byte) arraySlot {
	slot := arraySlot{index: index}
	if len(text) < len(slot.data) {
		putItem(slot.data[:], text)
		return slot
	}
	r := a.arena.alloc(itemSize(text))
	putItem(a.arena.cell(r), text)
	binary.LittleEndian.PutUint64(slot.data[:], uint64(r)<<8|inArena)
	return slot
}

func (a *array) text(slot *arraySlot) []byte {
	item := slot.data[:]
	if item[0] == inArena {
		item = a.arena.cell(slot.cell())
	}
	text, _ := nextItem(item)
	return text
}

func (a *array) free(slot *arraySlot) {
	if slot.data[0] == inArena {
		a.arena.free(slot.cell())
	}
}

// seek returns the first slot at or after an index, or nil, and its rank.
func (a *array) seek(index uint64) (*arraySlot, int) {
	return a.slots.search(func(s *arraySlot) bool { return s.index >= index })
}

func (a *array) set(index uint64, text []byte) {
	if slot, rank := a.seek(index); slot == nil || slot.index != index {
		a.slots.insert(rank, a.newSlot(index, text))
	} else {
		a.free(slot)
		*slot = a.newSlot(index, text)
	}
}

func (a *array) clear(first, last uint64) {
	for slot, rank := a.seek(first); slot != nil && slot.index <= last; slot, rank = a.seek(first) {
		a.free(slot)
		a.slots.remove(rank)
	}
}

// reshape prepares for ARRING with a size. If the ring shrinks, or grows after it
// has wrapped, only the latest unbroken run of values stays, oldest at index 0.
func (a *array) reshape(size uint64) {
	if a.slots.count == 0 {
		return
	}
	span := a.slots.last().index + 1
	if size == span || size > span && (a.cursor == 0 || a.cursor >= span) {
		return
	}
	var newestFirst []*arraySlot
	for index := a.cursor % span; uint64(len(newestFirst)) < min(size, span); {
		if index == 0 {
			index = span
		}
		index--
		slot, _ := a.seek(index)
		if slot.index != index {
			break
		}
		newestFirst = append(newestFirst, slot)
	}
	ring := array{arena: a.arena}
	for i := range newestFirst {
		ring.slots.push(ring.newSlot(ring.cursor, a.text(newestFirst[len(newestFirst)-1-i])))
		ring.cursor++
	}
	a.release()
	*a = ring
}

func (a *array) describe(record *rdbfile.Record) {
	record.Type, record.Len, record.Encoding = rdbfile.TypeArray, int64(a.slots.count), rdbfile.EncodingArray
}

func (a *array) elements() nextElement {
	cursor, next := a.cursor, a.slots.puller()
	return func(element *rdbfile.Element) bool {
		if cursor != 0 {
			element.Kind, element.Number, cursor = rdbfile.ElemArrayCursor, cursor-1, 0
			return true
		}
		slot := next()
		if slot != nil {
			element.Number, element.Value = slot.index, a.text(slot)
		}
		return slot != nil
	}
}

func (a *array) clone(e *Engine) value {
	e.reserve(int64(a.slots.count) * 16)
	twin := &array{arena: a.arena, cursor: a.cursor}
	for slot := range a.slots.from(0) {
		twin.slots.push(twin.newSlot(slot.index, a.text(slot)))
	}
	return twin
}

func (a *array) release() {
	for slot := range a.slots.from(0) {
		a.free(slot)
	}
}

// loadArray builds a value from the elements of a record. It returns nil if there are none.
func (e *Engine) loadArray(each elementSource) (value, error) {
	a := &array{arena: e.arena}
	err := each(func(element *rdbfile.Element) error {
		if element.Kind == rdbfile.ElemArrayCursor {
			a.cursor = element.Number + 1
		} else if element.Number <= lastArrayIndex {
			a.set(element.Number, element.Value)
		}
		return nil
	})
	if err != nil || a.slots.count == 0 {
		a.release()
		return nil, err
	}
	return a, nil
}

// arrayToFill returns a key's array, or a new one that the caller must not leave empty.
func (e *Engine) arrayToFill(name []byte) (*array, error) {
	a, err := lookup[*array](e, name)
	if a == nil && err == nil {
		a = &array{arena: e.arena}
		e.store(name, a)
	}
	return a, err
}

func parseArrayIndex(text []byte, most uint64) (uint64, error) {
	if index, ok := parseUnsigned(text); ok && index <= most {
		return index, nil
	}
	return 0, errArrayIndex
}

// checkArrayIndexes judges every step-th argument, so that a command fails before it writes.
func checkArrayIndexes(args [][]byte, step int) error {
	for i := 0; i < len(args); i += step {
		if _, err := parseArrayIndex(args[i], lastArrayIndex); err != nil {
			return err
		}
	}
	return nil
}

func (a *array) setRun(first uint64, texts [][]byte) {
	for i, text := range texts {
		a.set(first+uint64(i), text)
	}
}

func (e *Engine) arset(args [][]byte) error {
	first, err := parseArrayIndex(args[2], lastArrayIndex-uint64(len(args[3:])-1))
	if err != nil {
		return err
	}
	a, err := e.arrayToFill(args[1])
	if err == nil {
		a.setRun(first, args[3:])
	}
	return err
}

func (e *Engine) armset(args [][]byte) error {
	if len(args)%2 != 0 {
		return errArity
	}
	if err := checkArrayIndexes(args[2:], 2); err != nil {
		return err
	}
	a, err := e.arrayToFill(args[1])
	for pair := args[2:]; err == nil && len(pair) > 0; pair = pair[2:] {
		index, _ := parseUnsigned(pair[0])
		a.set(index, pair[1])
	}
	return err
}

func (e *Engine) arinsert(args [][]byte) error {
	a, err := e.arrayToFill(args[1])
	if err != nil {
		return err
	}
	texts := args[2:]
	if a.cursor > lastArrayIndex-uint64(len(texts)-1) {
		return errOverflow
	}
	a.setRun(a.cursor, texts)
	a.cursor += uint64(len(texts))
	return nil
}

func (e *Engine) arring(args [][]byte) error {
	size, err := parseIntIn(args[2], 1, math.MaxInt64)
	if err != nil {
		return err
	}
	a, err := e.arrayToFill(args[1])
	if err != nil {
		return err
	}
	a.reshape(uint64(size))
	for _, text := range args[3:] {
		index := a.cursor % uint64(size)
		a.set(index, text)
		a.cursor = index + 1
	}
	return nil
}

func (e *Engine) arseek(args [][]byte) error {
	cursor, err := parseArrayIndex(args[2], math.MaxUint64)
	if err != nil {
		return err
	}
	a, err := lookup[*array](e, args[1])
	if a != nil {
		a.cursor = cursor
	}
	return err
}

// ardel empties ranges, each given by width arguments: an index, or both ends in either order.
func (e *Engine) ardel(args [][]byte, width int) error {
	if len(args[2:])%width != 0 {
		return errArity
	}
	if err := checkArrayIndexes(args[2:], 1); err != nil {
		return err
	}
	a, err := lookup[*array](e, args[1])
	if a == nil {
		return err
	}
	for ends := args[2:]; len(ends) > 0; ends = ends[width:] {
		one, _ := parseUnsigned(ends[0])
		other, _ := parseUnsigned(ends[width-1])
		a.clear(min(one, other), max(one, other))
	}
	if a.slots.count == 0 {
		e.remove(args[1])
	}
	return nil
}
