package aoffile_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/rdbkit/rdbkit/aoffile"
)

func Example() {
	var file bytes.Buffer
	w := aoffile.NewWriter(&file)
	err := errors.Join(
		w.WriteTimestamp(1700000000),
		w.WriteCommand([]byte("SELECT"), []byte("2")),
		w.WriteCommand([]byte("SET"), []byte("a"), []byte("1")),
		w.WriteCommand([]byte("DEL"), []byte("a")),
		w.Flush(),
	)
	if err != nil {
		log.Fatal(err)
	}
	file.Truncate(file.Len() - 3) // as a crash might

	r := aoffile.NewReader(&file, aoffile.Options{Name: "appendonly.aof"})
	for {
		entry, err := r.Next()
		if err == io.EOF {
			return
		}
		if fault, ok := errors.AsType[*aoffile.Error](err); ok {
			fmt.Println(fault.Cause, "from offset", fault.Offset)
			return
		}
		if err != nil {
			log.Fatal(err)
		}
		if entry.IsCommand() {
			fmt.Printf("offset %d, time %d, db %d: %q\n", entry.Offset, entry.Time, entry.DB, entry.Args)
		}
	}
	// Output:
	// offset 16, time 1700000000, db 2: ["SELECT" "2"]
	// offset 39, time 1700000000, db 2: ["SET" "a" "1"]
	// truncated from offset 66
}
