package respcode

import (
	"bytes"
	"fmt"
	"testing"
)

func TestArgumentsOfEverySizeWithAndWithoutRoom(t *testing.T) {
	for size := range 1100 {
		text := bytes.Repeat([]byte{'a' + byte(size%26)}, size)
		for _, room := range []int{1, 1016, 1017, 4096} {
			if got := AppendArgument(make([]byte, 1, room), text); string(got) != fmt.Sprintf("\x00$%d\r\n%s\r\n", size, text) {
				t.Fatalf("%d bytes into %d gave %q", size, room, got)
			}
		}
	}
}
