package repair_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/rdbkit/rdbkit/repair"
)

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)
	torn := "*2\r\n$4\r\nINCR\r\n$1\r\na\r\n" + "*2\r\n$4\r\nIN"
	if err := os.WriteFile(filepath.Join(dir, "appendonly.aof"), []byte(torn), 0o600); err != nil {
		log.Print(err)
		return
	}

	ctx := context.Background()
	plan, err := repair.Prepare(ctx, dir, repair.Options{MaxLoss: new(int64(64 << 10))})
	if err != nil {
		log.Print(err)
		return
	}
	defer plan.Close()
	fmt.Println(plan.Status, plan.CommandsKept, plan.BytesLost)

	err = plan.Apply(ctx)
	fmt.Println(plan.Status, plan.DamageLeft, err)
	// Output:
	// planned 1 10
	// applied false <nil>
}
