package rdbscan

import (
	"encoding/binary"
	"math"
	"testing"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
)

func TestNoRunWaitsForAKeyThatIsTooLong(t *testing.T) {
	framing := rdb.Framing{Types: rdb.DialectOf(12, false).Types()}
	for members, worthWaiting := range map[int64]bool{runSize / 8: true, runSize: false, math.MaxUint32: false} {
		start := binary.BigEndian.AppendUint32([]byte{rdb.Set, 1, 'k', rdb.Len32}, uint32(members))
		if size, needsMore := wholeKeys(append(start, "\x07member1\x07member2"...), &framing); size != 0 || needsMore != worthWaiting {
			t.Errorf("the start of %d members gave %d, %v", members, size, needsMore)
		}
	}
}
