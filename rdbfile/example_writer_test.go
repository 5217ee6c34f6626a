package rdbfile_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"

	"github.com/rdbkit/rdbkit/rdbfile"
)

func ExampleWriter() {
	var dump bytes.Buffer
	writer := rdbfile.NewWriter(&dump, rdbfile.WriterOptions{Server: rdbfile.Server{Family: "valkey", Major: 9, Minor: 1}})
	err := errors.Join(
		writer.WriteRecord(&rdbfile.Record{Type: rdbfile.TypeHash, Key: []byte("user:1")}),
		writer.WriteElement(&rdbfile.Element{Name: []byte("name"), Value: []byte("Ada")}),
		writer.Close(),
	)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", dump.Bytes()[:9])
	// Output: VALKEY080
}
