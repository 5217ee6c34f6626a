// Package redisconf reads from a redis.conf, valkey.conf or keydb.conf the
// settings that say which files a server loads, and how.
package redisconf

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rdbkit/rdbkit/internal/ctext"
)

// A Config holds the settings, with a server's defaults for those not given.
type Config struct {
	Dir            string
	DirIsRelative  bool // Dir rests on where the server is started, which is a guess
	DBFilename     string
	AppendOnly     bool
	AppendFilename string
	AppendDirname  string
	Databases      int
	Renames        []Rename // in the order given
	Warnings       []string // what was passed over here, but stops a server
}

// A Rename is one rename-command, in lower case. An empty To removes the command.
type Rename struct{ From, To string }

// Default returns the settings of a server started in dir with no configuration.
func Default(dir string) *Config {
	return &Config{
		Dir: dir, DirIsRelative: true, Databases: 16,
		DBFilename: "dump.rdb", AppendFilename: "appendonly.aof", AppendDirname: "appendonlydir",
	}
}

// argumentCounts lists the directives that are read. Others are not looked at.
var argumentCounts = map[string]int{
	"dir": 1, "dbfilename": 1, "appendonly": 1, "appendfilename": 1, "appenddirname": 1,
	"databases": 1, "rename-command": 2, "include": 1,
}

func (c *Config) set(directive string, args []string) (err error) {
	value := args[0]
	switch directive {
	case "dir":
		// A server changes to each dir as it reads it.
		c.Dir, c.DirIsRelative = c.locate(value), c.DirIsRelative && !filepath.IsAbs(value)
		if value == "" {
			return errors.New("is empty")
		}
	case "dbfilename":
		c.DBFilename = value
		return checkName(value, true)
	case "appendfilename":
		c.AppendFilename = value
		return checkName(value, false)
	case "appenddirname":
		c.AppendDirname = value
		return checkName(value, false)
	case "appendonly":
		c.AppendOnly = ctext.Lower(value) == "yes"
		if !c.AppendOnly && ctext.Lower(value) != "no" {
			return fmt.Errorf("must be yes or no, not %q", value)
		}
	case "databases":
		c.Databases, err = strconv.Atoi(value)
		if err != nil || c.Databases < 1 || c.Databases > math.MaxInt32 || strconv.Itoa(c.Databases) != value {
			return fmt.Errorf("must be a whole number from 1 up, not %q", value)
		}
	case "rename-command":
		c.Renames = append(c.Renames, Rename{From: ctext.Lower(value), To: ctext.Lower(args[1])})
	}
	return nil
}

func (c *Config) locate(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(c.Dir, path)
}

func checkName(name string, mayBeEmpty bool) error {
	switch {
	case name == "" && !mayBeEmpty:
		return errors.New("is empty")
	case strings.ContainsAny(name, `/\`):
		return fmt.Errorf("must be a name within dir, not the path %q", name)
	}
	return nil
}
