package jsonbytes

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestAppendEveryByteAtEveryPlace(t *testing.T) {
	for _, background := range []string{"a", `"`, "é"} {
		for size := 1; size <= 19; size++ {
			for at := range size {
				for c := range 256 {
					value := []byte(strings.Repeat(background, at) + string([]byte{byte(c)}) + strings.Repeat(background, size-at-1))
					encoded := Append(nil, value)
					var back Bytes
					if err := json.Unmarshal(encoded, &back); err != nil || !bytes.Equal(back, value) {
						t.Fatalf("%q became %s, which reads as %q, %v", value, encoded, back, err)
					}
					if isString := encoded[0] == '"'; isString != utf8.Valid(value) || bytes.Contains(encoded, []byte{0x7f}) {
						t.Fatalf("%q became %s", value, encoded)
					}
				}
			}
		}
	}
}

func TestAppendKeepsTextReadable(t *testing.T) {
	got := Append([]byte("x"), []byte("naïve <a> \"quoted\"\\\n\x00\x7f日本語"))
	if want := `x"naïve <a> \"quoted\"\\\n\u0000\u007f日本語"`; string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAppendEscapesWhatSteersATerminal(t *testing.T) {
	got := Append(nil, []byte("£\u009b2J€\u202e\u2028\u2069\n"))
	if want := `"£\u009b2J€\u202e\u2028\u2069\n"`; string(got) != want {
		t.Errorf("got %q, want %s", got, want)
	}
}
