// Rdbkit checks, repairs, inspects, converts, compares and verifies the
// persistence files of Redis, Valkey and KeyDB, with no server.
package main

import (
	"os"

	"github.com/rdbkit/rdbkit/cmd"
)

func main() { os.Exit(cmd.Main()) }
