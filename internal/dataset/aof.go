package dataset

import (
	"cmp"
	"context"

	"github.com/rdbkit/rdbkit/internal/input"
	"github.com/rdbkit/rdbkit/internal/replay"
	"github.com/rdbkit/rdbkit/internal/server"
)

// replayed is the source of an AOF.
type replayed struct {
	*replay.Cursor
	asked server.Server
}

func openAOF(ctx context.Context, set *input.Set, options Options) (source, error) {
	return openParts(ctx, set, replay.Parts(set.Files), options)
}

// openParts replays parts that stand for the files of set.
func openParts(ctx context.Context, set *input.Set, parts []replay.Part, options Options) (source, error) {
	keys, err := replay.Open(ctx, parts, replay.Options{
		Server: options.Server, Now: options.Now, Until: options.Until,
		MaxMemory: options.MaxMemory, Config: set.Config, Allowed: options.AllowCommands,
	})
	if err != nil {
		return nil, err
	}
	return replayed{keys, options.Server}, nil
}

func (r replayed) facts() Facts {
	summary := r.Summary()
	writer := summary.Writer.Server
	if !server.Known(r.asked) {
		writer = cmp.Or(summary.Server, writer) // a later server may have gone on with the log
	}
	return Facts{
		Writer: writer, Header: summary.Header, Checksum: summary.Checksum,
		Replayed: true, LastTimestamp: summary.LastTime, Findings: summary.Findings,
	}
}

func (r replayed) Close() error {
	r.Cursor.Close()
	return nil
}
