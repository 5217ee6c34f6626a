package digest

import (
	"strconv"

	"github.com/rdbkit/rdbkit/rdbfile"
)

const (
	vectorSetID         rdbfile.ModuleID = 0xbde72da2bb1eb400 // vectorset, version 0
	unknownVectorLayout                  = "the vector set is not laid out as Redis 8.8 writes one"
)

// A vectorItem is a place in a vector set's sequence of module items.
type vectorItem uint8

const (
	itemDimension vectorItem = iota
	itemCount
	itemConfig
	itemFlags
	itemInputDimension // these two only with flagProjection
	itemMatrix
	itemName      // from here on, once for each element
	itemAttribute // only with flagAttributes
	itemVector
	itemParameterCount
	itemParameter
)

const (
	flagProjection = 1
	flagAttributes = 2
)

// A vectorSet computes what the module's digest callback does.
type vectorSet struct {
	sum                                Sum
	next                               vectorItem
	dimension, left, flags, parameters uint64
	name, attribute                    []byte
}

func (v *vectorSet) reset() { *v = vectorSet{name: v.name[:0], attribute: v.attribute[:0]} }

func (v *vectorSet) complete() bool { return v.next == itemName && v.left == 0 }

// write takes the next item, and reports whether it is of the kind expected.
func (v *vectorSet) write(e *rdbfile.Element) bool {
	item, want := v.next, rdbfile.ElemModuleUnsigned
	if item >= itemMatrix && item <= itemVector {
		want = rdbfile.ElemModuleString
	}
	if e.Kind != want || v.complete() {
		return false
	}
	v.next++
	if item < itemName {
		v.writeHead(item, e.Number)
	} else {
		v.writeMember(item, e)
	}
	return true
}

func (v *vectorSet) writeHead(item vectorItem, number uint64) {
	switch item {
	case itemDimension:
		v.dimension = number
	case itemCount:
		v.left = number
		var count, dimension [20]byte
		v.sum.foldSequence(strconv.AppendUint(count[:0], number, 10), strconv.AppendUint(dimension[:0], v.dimension, 10))
	case itemFlags:
		if v.flags = number; v.flags&flagProjection == 0 {
			v.next = itemName
		}
	}
}

func (v *vectorSet) writeMember(item vectorItem, e *rdbfile.Element) {
	switch item {
	case itemName:
		v.name = append(v.name[:0], e.Value...)
		v.left--
		if v.flags&flagAttributes == 0 {
			v.next = itemVector
		}
	case itemAttribute:
		v.attribute = append(v.attribute[:0], e.Value...)
	case itemVector:
		if len(v.attribute) > 0 {
			v.sum.foldSequence(e.Value, v.name, v.attribute)
		} else {
			v.sum.foldSequence(e.Value, v.name)
		}
	case itemParameterCount:
		v.expectParameters(e.Number)
	case itemParameter:
		v.expectParameters(v.parameters - 1)
	}
}

func (v *vectorSet) expectParameters(count uint64) {
	v.parameters, v.next = count, itemParameter
	if count == 0 {
		v.next = itemName
	}
}
