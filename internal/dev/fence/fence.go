// Package fence gives tests memory between two pages that fault, since nothing else checks the bounds of assembly.
package fence

// A Pen holds one slice at a time.
type Pen []byte

const penSize = 64 << 10 // a multiple of any page size

// Copy returns a copy of data that lies against the lower page, or else the upper.
func (p Pen) Copy(data []byte, lower bool) []byte {
	if !lower {
		p = p[len(p)-len(data):]
	}
	copy(p, data)
	return p[:len(data):len(data)]
}
