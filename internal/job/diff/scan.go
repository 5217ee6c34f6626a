package diff

import (
	"io"

	"github.com/zeebo/xxh3"

	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/module"
	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/internal/server/function"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// What a subject can be, as reports spell it.
const (
	WhatKey        = "key"
	WhatFunction   = "function"
	WhatModuleData = "module_data"
)

// A subject is what is added, removed or changed as a whole: a key, a function
// library or a module's own data. Its name is valid until the next subject.
type subject struct {
	what      string
	db        int
	name      []byte
	valueType string
}

// isKeyBit is set in the id of every key, so that other subjects sort first.
const isKeyBit = 1 << 63

func (s *subject) id() uint64 {
	if s.what != WhatKey {
		return xxh3.HashSeed(s.name, xxh3.HashString(s.what)) &^ isKeyBit
	}
	return (xxh3.Hash(s.name) + uint64(s.db)*0x9e3779b97f4a7c15) | isKeyBit
}

// A visitor takes the subjects of a dataset, and the parts of those that it wants.
type visitor interface {
	begin(*subject) (wanted bool)
	part(*part)
	end()
}

func scan(src record.Cursor, loader server.Server, options *Options, v visitor) error {
	// A float's drift in Redis makes no key differ, but the detail shows the floats as they are.
	_, firstPass := v.(*index)
	split := splitter{options: options, emit: v.part, modules: module.SplitOptions{Loader: loader, Settle: firstPass}}
	var current subject
	for wanted := false; ; {
		rec, err := src.Next()
		// A member's deadline follows its key, and belongs to it.
		if continues := err == nil && rec.Kind == rdbfile.KindMemberDeadline; !continues {
			if err == nil && rec.Kind == rdbfile.KindAux {
				continue
			}
			if wanted {
				v.end()
			}
			if err == io.EOF {
				return nil
			} else if err != nil {
				return err
			}
			wanted = current.take(rec) && v.begin(&current)
		}
		if !wanted {
			continue
		}
		split.begin(rec)
		if err := split.value(src); err != nil {
			return err
		}
	}
}

// take makes s the subject of a record, and reports whether it has one.
func (s *subject) take(record *rdbfile.Record) bool {
	switch record.Kind {
	case rdbfile.KindKey:
		s.what, s.db, s.name, s.valueType = WhatKey, record.DB, record.Key, record.Type.String()
		if record.Type == rdbfile.TypeModule {
			s.valueType = record.Module.Name()
		}
	case rdbfile.KindFunction:
		_, name, _ := function.Name(record.Value) // one without a name is compared under ""
		*s = subject{what: WhatFunction, name: []byte(name)}
	case rdbfile.KindModuleAux:
		*s = subject{what: WhatModuleData, name: []byte(record.Module.Name())}
		if record.AfterKeys {
			s.name = append(s.name, " (after the keys)"...)
		}
	default:
		return false
	}
	return true
}

// nameHash tells a part from the others of its key.
func (p *part) nameHash(seed uint64) uint64 {
	seed += uint64(p.kind)
	if p.group != nil {
		seed = xxh3.HashSeed(p.group, seed)
	}
	return chain(seed, p.name)
}

func (p *part) valueHash(seed uint64) uint64 {
	for _, value := range p.values {
		seed = chain(seed, value)
	}
	return seed
}

// chain mixes data into a hash. Seeding xxh3 itself is slow for long data.
func chain(hash uint64, data []byte) uint64 {
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	hash = (hash ^ hash>>32 + xxh3.Hash(data)) * 0xd6e8feb86659fd93
	return hash ^ hash>>29
}
