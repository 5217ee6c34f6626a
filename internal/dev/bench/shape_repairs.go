package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// The jobs of this file repair a sample in place, undo that, and leave it as it was.

// overwrite changes size bytes at 97% of the largest file, which lies beyond
// 4 GiB in the largest shapes. It returns their offset, and how to put them back.
func (s sample) overwrite(size int64, change func([]byte)) (offset int64, restore func()) {
	path := largestFile(s.path)
	offset = totalSize(path) / 100 * 97
	old := make([]byte, min(size, totalSize(path)-offset))
	edit := func(do func(*os.File) (int, error)) {
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		s.must(err)
		_, err = do(file)
		s.must(errors.Join(err, file.Close()))
	}
	edit(func(file *os.File) (int, error) { return file.ReadAt(old, offset) })
	wrong := slices.Clone(old)
	change(wrong)
	edit(func(file *os.File) (int, error) { return file.WriteAt(wrong, offset) })
	return offset, func() { edit(func(file *os.File) (int, error) { return file.WriteAt(old, offset) }) }
}

// A plan is what repair prints, as far as it is checked here.
type plan struct {
	Status  string
	Changes []struct {
		Steps []struct{ Offset, Size int64 }
	}
}

// touches reports whether a step of the plan changes the byte at offset.
func (p plan) touches(offset int64) bool {
	for _, change := range p.Changes {
		for _, step := range change.Steps {
			if step.Offset <= offset && offset < step.Offset+step.Size {
				return true
			}
		}
	}
	return false
}

// repairAndUndo lets judge see the repaired sample, and returns the usage of both runs.
func (s sample) repairAndUndo(statuses []int, judge func(plan) error, flags ...string) (usage, error) {
	damaged := s.sum(s.path)
	args := []string{"repair", s.path, "--yes", "--undo-dir", s.scratch("out")}
	var p plan
	u, err := executeJSON(&p, statuses, s.rdbkit, slices.Concat(args, flags)...)
	if err != nil {
		return u, err
	}
	verdict := judge(p)
	if p.Status == "applied" {
		_, check := execute([]int{0}, s.rdbkit, "check", s.path)
		back, err := execute([]int{0}, s.rdbkit, append(args, "--undo")...)
		u = usage{u.wall + back.wall, u.cpu + back.cpu, max(u.memory, back.memory)}
		verdict = cmp.Or(verdict, check, err)
	}
	if s.sum(s.path) != damaged {
		verdict = cmp.Or(verdict, errors.New("undo did not restore the bytes"))
	}
	return u, verdict
}

func (s sample) correctByte() (usage, error) {
	sound := s.sum(s.path)
	offset, restore := s.overwrite(1, func(data []byte) { data[0] ^= 0x5a })
	defer restore()
	return s.repairAndUndo([]int{0}, func(p plan) error {
		if !p.touches(offset) || s.sum(s.path) != sound {
			return fmt.Errorf("the byte at %d was not corrected: %+v", offset, p)
		}
		return nil
	})
}

func (s sample) salvageHole() (usage, error) {
	const size = 4096
	offset, restore := s.overwrite(size, func(data []byte) { clear(data) })
	defer restore()
	return s.repairAndUndo([]int{0}, func(p plan) error {
		// Zeros inside one string break no framing.
		if !p.touches(offset+size/2) && !strings.HasPrefix(s.shape.name, "string") {
			return fmt.Errorf("the hole at %d was not removed: %+v", offset, p)
		}
		return nil
	}, "--salvage")
}

// salvageJunk expects nothing of junk alone. Otherwise the junk must go, and the small file stay.
func (s sample) salvageJunk() (usage, error) {
	if !strings.Contains(s.shape.name, "-") {
		return s.repairAndUndo([]int{0, 1}, func(plan) error { return nil }, "--salvage")
	}
	least := int64(10_000)
	if strings.Contains(s.shape.name, "-hole") {
		least *= 2
	}
	return s.repairAndUndo([]int{0}, func(plan) error {
		if kept := totalSize(s.path); kept < least*8/10 || kept > 4*least {
			return fmt.Errorf("salvage kept %d bytes", kept)
		}
		return nil
	}, "--salvage")
}
