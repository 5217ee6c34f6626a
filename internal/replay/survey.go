package replay

import (
	"github.com/rdbkit/rdbkit/internal/cursor"
	"github.com/rdbkit/rdbkit/internal/engine"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// A surveyPass learns which keys of the base the log reaches.
type surveyPass struct{ *engine.Survey }

func (c *Cursor) survey() (*engine.Survey, error) {
	from := 0
	if c.baseIsImageAlone() {
		from = 1
	}
	survey := engine.NewSurvey(c.settings)
	o, err := c.walk(surveyPass{survey}, from, nil)
	c.noteTimes(o)
	c.unsurveyed = from
	return survey, err
}

// baseIsImageAlone spares a pass over the base. Commands after its image would
// end in a line feed, unless they are damaged, which the replay then finds.
func (c *Cursor) baseIsImageAlone() bool {
	base := c.parts[0]
	if len(c.parts) == 1 || base.LastByte == nil {
		return false
	}
	last, err := base.LastByte()
	return err == nil && last != '\n'
}

func (s surveyPass) beginFile(src *source, index int) error {
	s.BeginFile()
	if src.Preamble() == nil {
		return nil
	}
	return cursor.Records(src.Preamble(), func(record *rdbfile.Record) error {
		if index > 0 && record.Kind == rdbfile.KindKey {
			s.NoteKey(record.Key)
		}
		return nil
	})
}

func (s surveyPass) reserve(size int64) error { return s.Reserve(size) }

func (s surveyPass) commands(_ string, b *batch) error {
	s.Note(b.calls)
	return nil
}
