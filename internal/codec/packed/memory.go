package packed

import "encoding/binary"

// Decoding takes memory for each entry, which can be many times a container's
// own size. A caller can learn how much beforehand, for data that has a whole header.

// entryBytes is an entry and its share of FirstRepeat's table.
const entryBytes = 16 + 4*8

// shortestEntry holds for all containers.
const shortestEntry = 2

// ListpackEntries returns the most entries that a valid listpack has.
func ListpackEntries(data []byte) int { return statedEntries(data, 4) }

// ZiplistEntries returns the most entries that a valid ziplist has.
func ZiplistEntries(data []byte) int { return statedEntries(data, 8) }

// IntsetEntries returns the most entries that a valid intset has.
func IntsetEntries(data []byte) int {
	return len(data) / max(int(binary.LittleEndian.Uint16(data)), shortestEntry)
}

func statedEntries(data []byte, at int) int {
	if count := int(binary.LittleEndian.Uint16(data[at:])); count != unknownCount {
		return count
	}
	return len(data) / shortestEntry
}

// BytesToGrow returns how much memory Grow and FirstRepeat would allocate for so many entries.
func (c *Container) BytesToGrow(entries int) int64 {
	if entries <= cap(c.entries) {
		return 0
	}
	return int64(entries) * entryBytes
}

// Grow empties c and makes room for so many entries at once.
func (c *Container) Grow(entries int) {
	if c.reset(nil); entries > cap(c.entries) {
		c.entries = make([]Entry, 0, entries)
	}
}
