package render

import (
	"context"
	"io"
	"strings"
	"testing"
)

func TestOnlyYesConfirms(t *testing.T) {
	for answer, want := range map[string]bool{"y\n": true, "Yes\r\n": true, "\n": false, "": false, "yep\n": false} {
		if got := New(strings.NewReader(answer), io.Discard, io.Discard).Confirm(t.Context(), "Go on?"); got != want {
			t.Errorf("%q: got %t", answer, got)
		}
	}
	silence, keyboard := io.Pipe()
	defer keyboard.Close()
	interrupted, interrupt := context.WithCancel(t.Context())
	interrupt()
	if New(silence, io.Discard, io.Discard).Confirm(interrupted, "Go on?") {
		t.Error("an interruption was taken for a yes")
	}
}
