package engine

var streamHandlers = map[string]handler{}

// loadStream builds a value from the elements of a record. It returns nil if there are none.
func (e *Engine) loadStream(each elementSource) (value, error) {
	return nil, Unknowable("holds a type that cannot be replayed yet")
}
