// Package keyslot maps keys to the hash slots of a cluster.
package keyslot

import "bytes"

// Count is the number of slots.
const Count = 16384

// crcTable is for CRC-16/XMODEM.
var crcTable = func() (table [256]uint16) {
	const polynomial = 0x1021
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*polynomial
		}
		table[i] = crc
	}
	return table
}()

// Of returns a key's slot. If the first pair of braces is not empty, only what it encloses counts.
func Of(key []byte) int {
	if _, rest, opened := bytes.Cut(key, []byte("{")); opened {
		if tag, _, closed := bytes.Cut(rest, []byte("}")); closed && len(tag) > 0 {
			key = tag
		}
	}
	var crc uint16
	for _, b := range key {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^b]
	}
	return int(crc % Count)
}
