package aoffile

import "encoding/binary"

const crlf = '\r' | '\n'<<8

// scanRegular is the fast path. If a command exactly as servers write it lies
// wholly in the buffer, it sets the entry's Args and returns its size. Otherwise
// it returns 0 and leaves the judgement to readCommand.
//
// Each step loads the eight bytes from the CR LF before a length, which hold
// that CR LF and the whole header of any argument under 1,000 bytes.
func (r *Reader) scanRegular() int {
	buf := r.w.Buf[r.w.Pos:]
	if len(buf) < 8 || buf[0] != '*' {
		return 0
	}
	count, at := int(buf[1]-'0'), 2 // at stands on a CR LF not yet checked
	if buf[2] != '\r' || uint(count-1) > 8 {
		count, at = scanDigits(buf, 1)
	}
	if count == 0 || count > len(r.args) {
		return 0
	}
	args := r.args[:count]
	for i := range args {
		if at+8 > len(buf) {
			return 0
		}
		word := binary.LittleEndian.Uint64(buf[at : at+8])
		first, second := uint(byte(word>>24)-'0'), uint(byte(word>>32)-'0')
		var length int
		switch {
		case word&0xffff_00_ffffff == crlf|'$'<<16|crlf<<32 && first <= 9:
			length, at = int(first), at+6
		case word&0xffff_0000_ffffff == crlf|'$'<<16|crlf<<40 && first-1 <= 8 && second <= 9:
			length, at = int(first*10+second), at+7
		case word&0xffffff == crlf|'$'<<16:
			if length, at = scanDigits(buf, at+3); length == 0 {
				return 0
			}
			at += 2
		default:
			return 0
		}
		end := at + length
		if end > len(buf) {
			return 0
		}
		args[i], at = buf[at:end:end], end
	}
	if at+2 > len(buf) || binary.LittleEndian.Uint16(buf[at:]) != crlf {
		return 0
	}
	r.entry.Args, r.entry.Annotation, r.entry.Irregular = args, nil, 0
	return at + 2
}

// scanDigits reads a plain positive number that CR LF follows, and returns it and
// the position of that CR. The number is 0 if there is none.
func scanDigits(buf []byte, at int) (number, end int) {
	const mostDigits = 9
	if buf[at] == '0' {
		return 0, 0
	}
	for end = at; end+1 < len(buf) && end-at <= mostDigits; end++ {
		if buf[end] == '\r' && buf[end+1] == '\n' {
			return number, end
		}
		if buf[end]-'0' > 9 {
			break
		}
		number = number*10 + int(buf[end]-'0')
	}
	return 0, 0
}
