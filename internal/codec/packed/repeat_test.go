package packed

import (
	"slices"
	"strings"
	"testing"
)

func TestARepeatIsFoundWhateverFollowsIt(t *testing.T) {
	entry := func(text string) string {
		return string([]byte{0x80 + byte(len(text))}) + text + string(rune(1+len(text)))
	}
	for _, letters := range []string{"abcdefghijklmnopqrst", "12345678901234567890", "-1234567x90123456789", strings.Repeat("\x00", 20)} {
		for size := range len(letters) {
			text, longer := entry(letters[:size]), entry(letters[:size+1])
			for _, behind := range []string{"", "sixteen bytes or more"} {
				for entries, want := range map[string]int{text + longer + text: 2, longer + text + longer: 2, text + longer + entry("?"): -1} {
					data := framed(6, entries)
					var c Container
					if fault := c.DecodeListpack(slices.Clip(append(data, behind...))[:len(data)]); fault != nil {
						t.Fatal(fault)
					} else if got := c.FirstRepeat(1); got != want {
						t.Errorf("%q before %q: got %d, want %d", entries, behind, got, want)
					}
				}
			}
		}
	}
}
