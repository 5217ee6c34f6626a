package engine

var geoHandlers = map[string]handler{}
