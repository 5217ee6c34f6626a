package engine

var zsetHandlers = map[string]handler{}

// loadZSet builds a value from the elements of a record. It returns nil if there are none.
func (e *Engine) loadZSet(each elementSource) (value, error) {
	return nil, Unknowable("holds a type that cannot be replayed yet")
}
