package manifest_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/rdbkit/rdbkit/manifest"
)

func Example() {
	const text = "file appendonly.aof.1.incr.aof seq 1 type h\n" +
		"file appendonly.aof.2.incr.aof seq 2 type i\n" +
		"file appendonly.aof.2.base.rdb seq 2 type b\n"
	m, err := manifest.Parse(strings.NewReader(text), "appendonly.aof.manifest")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(m.Files), "files listed; a server loads:")
	if err := manifest.Write(os.Stdout, &manifest.Manifest{Files: m.LoadOrder()}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 3 files listed; a server loads:
	// file appendonly.aof.2.base.rdb seq 2 type b
	// file appendonly.aof.2.incr.aof seq 2 type i
}
