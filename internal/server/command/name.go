package command

import "regexp"

const longestName = 100

var namePattern = regexp.MustCompile(`^\w[\w-]*$`)

// IsName reports whether a server could call a command so. Such a name can also be typed as the value of a flag.
func IsName(name []byte) bool { return len(name) <= longestName && namePattern.Match(name) }
