package packed

// DecodeStart decodes the first entries of a listpack or ziplist whose rest is lost.
func (c *Container) DecodeStart(data []byte, ziplist bool) {
	headerSize := 6
	if ziplist {
		headerSize = 10
	}
	c.decodeFrom(data, headerSize, ziplist)
}

// DecodeEnd decodes the last entries of a listpack or ziplist whose start is lost: those from the
// first place that leads to the end byte. Other bytes can pass for the first one or two.
func (c *Container) DecodeEnd(data []byte, ziplist bool) {
	for at := 0; at < len(data) && data[len(data)-1] == terminator; {
		end := c.decodeFrom(data, at, ziplist)
		if end == len(data)-1 {
			return
		}
		const trueChain = 8 // no later place within so many entries does better
		if at++; c.Len() >= trueChain {
			at = end
		}
	}
	c.reset(nil)
}

// decodeFrom decodes entries up to a fault or the last byte, and returns where it stopped.
func (c *Container) decodeFrom(data []byte, at int, ziplist bool) int {
	c.reset(data)
	for last := at; at < len(data)-1; {
		e, end := Entry{}, len(data)
		if !ziplist {
			e, end = c.listpackEntry(data, at)
		} else if previous, encodingAt := shortOrLongSize(data, at); encodingAt < len(data) && (last == at || previous == at-last) {
			e, end = ziplistEntry(data, encodingAt)
		}
		if end >= len(data) {
			break
		}
		c.entries, last, at = append(c.entries, e), at, end
	}
	return at
}

// listpackEntry returns an entry and where it ends: at the end of data if it is invalid.
func (c *Container) listpackEntry(data []byte, at int) (Entry, int) {
	e, size := number(int64(data[at])), 1
	if first := int(data[at]); first >= 0xc0 {
		e, size = longListpackEntry(data, at)
	} else if first >= 0x80 {
		e, size = text(at+1, first&0x3f), 1+first&0x3f
	}
	if size > 0 && at+size < len(data) {
		if width := c.backlenWidth(data[at+size:], size); width > 0 {
			return e, at + size + width
		}
	}
	return e, len(data)
}
