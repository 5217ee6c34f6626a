package convert_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/rdbkit/rdbkit/convert"
	"github.com/rdbkit/rdbkit/rdbfile"
)

func ExampleToWriter() {
	options := convert.Options{
		Format: convert.JSONL,
		Filter: convert.Filter{Patterns: []string{"hash:small"}},
		Strip:  convert.StripFunctions | convert.StripDeadlines,
		Server: rdbfile.Server{Family: "valkey", Major: 9, Minor: 1},
	}
	var export bytes.Buffer
	report, err := convert.ToWriter(context.Background(), &export, []string{"../testdata/redis-7.4/types.rdb"}, options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Keys, "key for", report.Server)
	// Output: 1 key for valkey-9.1
}

func ExampleReport() {
	options := convert.Options{Format: convert.RDB, Server: rdbfile.Server{Family: "redis", Major: 6, Minor: 2}}
	report, err := convert.ToWriter(context.Background(), io.Discard, []string{"../testdata/redis-7.2/types.rdb"}, options)
	if errors.Is(err, convert.ErrLoss) {
		for _, loss := range report.Losses {
			fmt.Println(loss.Message)
		}
	}
	// Output: redis-6.2 cannot hold the function library "greetings"
}
