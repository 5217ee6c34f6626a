package audit

import "github.com/rdbkit/rdbkit/rdbfile"

// SkipRun is for callers that only count keys. If the current record is a string
// it skips that and the short strings behind it. It returns the number of keys
// that Next will not give again, the current one included.
func (c *Cursor) SkipRun(current *rdbfile.Record) (keys int64, err error) {
	switch {
	case current.Kind != rdbfile.KindKey:
		return 0, nil
	case current.Type != rdbfile.TypeString:
		return 1, nil
	}
	if err := c.Skip(); err != nil {
		return 1, err
	}
	return 1 + c.SkipStrings(current), nil
}
