package rdbscan

import "github.com/rdbkit/rdbkit/internal/codec/rdb"

// runSize is how many bytes of keys make a run. With its result it should fit a
// core's cache. It is a variable so that tests can spread small dumps.
var runSize int64 = 256 << 10

// longestKey is how many bytes a run may come to for the sake of one key, stored or unpacked.
func longestKey() int64 { return 4 * runSize }

// cut returns the size of the run at the window, or 0 if there is none. It stops
// waiting for the input if interrupt comes, since a pipe may stall for long.
func (p *Pool) cut(interrupt <-chan struct{}) (size int, guessed, interrupted bool) {
	for want := 0; ; {
		if !p.in.Await(want, interrupt) {
			return 0, false, true
		}
		data := p.in.Buf[p.in.Pos:]
		if size := p.guesser.runSize(data, &p.framing); size > 0 {
			return size, true, false
		}
		if size, needsMore := wholeKeys(data, &p.framing); size > 0 || !needsMore || len(data) < want || len(data) >= int(longestKey()) {
			return size, false, false
		}
		want = len(data) + len(data)/2 + 1
	}
}

// cutAhead returns a likely size for a run that follows those already cut, or 0. It reads only
// a sample, and leaves the run to the core that will decode it.
func (p *Pool) cutAhead() int {
	const steady = 16 // guesses; each return to the window costs the blocks that it had read ahead
	if !p.in.CanLeap() || p.guesser.streak < steady {
		return 0
	}
	resized(&p.sample, sampleSize())
	for size := p.guesser.within(p.aheadSize); size < int(p.aheadSize+2*runSize); size += int(runSize / 4) {
		from := p.in.Offset() + p.ahead + int64(size)
		if _, err := p.in.ReadStretch(p.sample, from); err != nil || from+int64(len(p.sample)) > p.in.Size() {
			break // the window will meet the end, or the failure
		}
		if start := p.guesser.keyStart(p.sample, &p.framing); start > 0 {
			return size + start
		}
	}
	p.guesser.streak = 0
	return 0
}

// wholeKeys returns the size of the leading keys of data that make a run, and
// whether more data might have added to them. Each is followed by another key,
// since what follows a key can belong to it, and one reader must then see both.
func wholeKeys(data []byte, framing *rdb.Framing) (size int, needsMore bool) {
	mostUnpacked := uint64(longestKey())
	next, unpacked := 0, uint64(0)
	for range mostRunKeys {
		_, _, _, end := rdb.ShortString(data[next:])
		if end == 0 {
			var more uint64
			end, more = framing.KeyEnd(data[next:])
			if unpacked += more; end == 0 || end > len(data)-next || unpacked > mostUnpacked {
				return size, len(data)-next < end && end <= int(longestKey())
			}
		}
		if size, next = next, next+end; size >= int(runSize) {
			break
		}
	}
	return size, false
}
