package engine

var arrayHandlers = map[string]handler{}

// loadArray builds a value from the elements of a record. It returns nil if there are none.
func (e *Engine) loadArray(each elementSource) (value, error) {
	return nil, Unknowable("holds a type that cannot be replayed yet")
}
