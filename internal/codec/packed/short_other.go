//go:build !amd64 || purego

package packed

import "encoding/binary"

// shortListpackEntries decodes valid short strings and numbers of up to 32 bits, which most entries
// are, while there is room. It calls nothing, so that all it needs stays in registers.
func shortListpackEntries(body []byte, at int, room []Entry) (count, next int) {
	for ; count < len(room) && uint(at) < uint(len(body)); count++ {
		first := int(body[at])
		end := at + 1 // of the encoding and its data
		switch {
		case uint(first-0x80) < 0x40:
			room[count], end = text(end, first-0x80), end-0x80+first
		case first < 0x80:
			room[count] = number(int64(first))
		case at+5 > len(body):
			return count, at
		case uint(first-0xf1) < 3:
			unused := 8 * (0xf3 - first) & 31
			room[count], end = number(int64(int32(binary.LittleEndian.Uint32(body[end:at+5]))<<unused>>unused)), end-0xef+first
		case first < 0xe0:
			room[count], end = number(int64(first<<8|int(body[end]))<<51>>51), end+1
		default:
			return count, at
		}
		if uint(end) >= uint(len(body)) || int(body[end]) != end-at {
			break
		}
		at = end + 1
	}
	return count, at
}
