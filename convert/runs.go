package convert

import (
	"io"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/dataset/pipeline"
	"github.com/rdbkit/rdbkit/internal/record"
	"github.com/rdbkit/rdbkit/internal/record/rdbscan"
	"github.com/rdbkit/rdbkit/internal/record/tocommands"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// An encoder is the sink of one output, with the writer under it.
type encoder struct {
	record.Splicer
	out *backgroundWriter
}

// A runSink is a pipeline.RunSink that encodes for one encoder, with a sink of the same settings.
type runSink struct {
	record.Splicer
	whole *encoder
	out   runOutput
	db    int
}

// runEnds is what a runSink adds to its sink.
type runEnds interface {
	Begin(db int) error
	End() error
	Commit() error
}

func (j *job) newRunSink(whole *encoder) pipeline.RunSink {
	s := &runSink{whole: whole}
	s.Splicer = j.newSink(&s.out)
	switch sink := s.Splicer.(type) {
	case *tocommands.Writer:
		return struct {
			*tocommands.Writer
			runEnds
		}{sink, s}
	case imageSink:
		return &imageRun{runSink: s}
	}
	return s
}

// An imageRun is the runSink of a dump. Keys that are copied go round its encoder.
type imageRun struct {
	*runSink
	encoding bool // the encoder holds a key
}

func (r *imageRun) WriteRecord(rec *rdbfile.Record) error {
	r.encoding = true
	return r.Splicer.WriteRecord(rec)
}

func (r *imageRun) endEncoded() error {
	if !r.encoding {
		return nil
	}
	r.encoding = false
	return r.End()
}

func (r *imageRun) BeginStored(int, []byte) (io.Writer, error) { return &r.out, r.endEncoded() }

func (r *imageRun) WriteShort(key *rdb.Short) error {
	err := r.endEncoded()
	r.out = append(r.out, key.Stored...)
	return err
}

func (s *runSink) Begin(db int) error {
	s.db = db
	err := s.End()
	s.out = s.out[:0] // a header and a choice of database are the whole output's to write
	return err
}

func (s *runSink) End() error { return s.Splice(s.db, nil) }

func (s *runSink) Commit() error {
	if len(s.out) == 0 {
		return nil
	}
	err := s.whole.Splice(s.db, s.out)
	if err == nil {
		s.out, err = s.whole.out.Exchange(s.out)
	}
	return err
}

// A runOutput holds the encoded keys of one run. It declines a run that expands far more
// than usual, which is then converted in order and streamed.
type runOutput []byte

func (o *runOutput) Write(p []byte) (int, error) {
	const most = 8 << 20
	if len(*o)+len(p) > most {
		return 0, rdbscan.ErrDeclined
	}
	*o = append(*o, p...)
	return len(p), nil
}

// Exchange implements tocommands.Exchanger.
func (o *runOutput) Exchange(block []byte) ([]byte, error) {
	if len(*o) > 0 {
		_, err := o.Write(block)
		return block[:0], err
	}
	*o, block = block, *o
	return block, nil
}
