package rdbfile_test

import (
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/rdbkit/rdbkit/rdbfile"
)

func ExampleReader() {
	const dump = "REDIS0003\x02\x07colours\x02\x03red\x04blue\xff"
	reader := rdbfile.NewReader(strings.NewReader(dump), rdbfile.Options{Name: "dump.rdb"})
	for {
		record, err := reader.Next()
		if err == io.EOF {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s %s\n", record.Type, record.Key)
		for {
			element, err := reader.NextElement()
			if err == io.EOF {
				break
			} else if err != nil {
				log.Fatal(err)
			}
			fmt.Printf("- %s\n", element.Name)
		}
	}
	// Output:
	// set colours
	// - red
	// - blue
}
