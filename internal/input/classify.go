package input

import (
	"bytes"
	"errors"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/rdbkit/rdbkit/internal/codec/rdb"
	"github.com/rdbkit/rdbkit/internal/input/archive"
)

var (
	rdbStart = regexp.MustCompile(`^(REDIS\d{4}|VALKEY\d{3})`)
	// The first aux field names the writer, and outlives a damaged magic.
	rdbFirstAux   = regexp.MustCompile(`(?s)^.{0,12}(\x09redis-ver|\x0avalkey-ver)`)
	rdbCutInMagic = regexp.MustCompile(`^(REDIS|VALKEY|(RE|RED|REDI|VA|VAL|VALK|VALKE)$)`)
	framedRDB     = regexp.MustCompile(`^\n*\$(EOF:[[:graph:]]{40}|\d+)\r\n(REDIS|VALKEY|VCS)`)
	commandStart  = regexp.MustCompile(`^((#.*\n)*\*\d+\r?\n\$|#TS:\d)`)
	anyCommand    = regexp.MustCompile(`\*\d+\r?\n\$\d+\r?\n[A-Za-z]`)
	jsonStart     = regexp.MustCompile(`^\s*\{\s*"`)
	// Only the first entry counts, since a server's log may quote one. Keys come in any order.
	manifestLine = regexp.MustCompile(`(?i)^(\s*#.*\n)*\s*(.*\bseq"?[ \t].*\btype"?[ \t]|.*\btype"?[ \t].*\bseq"?[ \t]|file[ \t]+\S+\.(rdb|aof)\b)`)
	configLine   = regexp.MustCompile(`(?im)^[ \t]*(dir|dbfilename|append(only|filename|dirname|fsync)|databases|rename-command|include|preload-file|` +
		`port|bind|save|daemonize|logfile|maxmemory|requirepass|protected-mode|unixsocket)[ \t]+\S`)
)

// classify sets the file's Kind, from its content as far as that is intact.
func (f *File) classify() error {
	if f.head != nil {
		return nil
	}
	err := f.readHead()
	kind, sure := kindByStart(f.head)
	if f.compressed {
		kind, sure = KindRDB, true
	}
	// Damage to a wrapper is left for whoever reads data, who may want what precedes it.
	if err != nil && (!sure || !errors.Is(err, archive.Damaged)) {
		return err
	}
	if !sure && !archive.IsTarHeader(f.head) {
		if f.foreign = archive.Foreign(f.source(), f.head); f.foreign != nil {
			kind, sure = kindWrapped, true
		}
	}
	if f.wrapper = archive.Detect(f.head); f.wrapper != "" && (!sure || archive.IsTarHeader(f.head)) {
		kind, sure = kindWrapped, true
	}
	if !sure {
		kind, sure = kindByClues(f.Base, f.head)
	}
	f.Kind, f.sure = kind, sure
	f.AOFRules = kind == KindAOF || extension(f.Base) == ".aof"
	return nil
}

func kindByStart(head []byte) (kind Kind, sure bool) {
	switch {
	case rdbStart.Match(head), rdbFirstAux.Match(head), framedRDB.Match(head):
		return KindRDB, true
	case commandStart.Match(head):
		return KindAOF, true
	}
	return KindRDB, false
}

// kindByClues classifies text, and files whose start is damaged or that are empty.
func kindByClues(name string, head []byte) (kind Kind, sure bool) {
	text := asText(head)
	ending := extension(name)
	command := anyCommand.FindIndex(head)
	switch {
	case jsonStart.Match(text):
		return KindJSONL, ending == ".jsonl"
	case ending == ".manifest", command == nil && manifestLine.Match(text):
		return kindManifest, true
	case ending == ".conf", command == nil && ending != ".aof" && configLine.Match(text):
		return kindConfig, true
	case ending == ".jsonl":
		return KindJSONL, true
	case rdbCutInMagic.Match(head):
		return KindRDB, ending == ".rdb" || ending == ".aof"
	case command != nil && followsImage(head[:command[0]]):
		return KindRDB, true
	case ending == ".aof":
		return KindAOF, true
	case ending == ".rdb":
		return KindRDB, true
	case command != nil, bytes.HasPrefix(head, []byte("*")) && text != nil:
		return KindAOF, false
	}
	return KindRDB, false
}

// followsImage reports whether before ends as an RDB image does: 0xFF and a checksum.
func followsImage(before []byte) bool {
	return len(before) > rdb.TrailerSize && before[len(before)-rdb.TrailerSize] == 0xff && !bytes.HasSuffix(before, []byte("\r\n")) &&
		!bytes.HasSuffix(before, []byte("\xff\xff\xff"))
}

// asText returns head decoded, or nil if it is not text.
func asText(head []byte) []byte {
	if text := DecodeText(head); !bytes.ContainsFunc(text, func(c rune) bool { return c < '\t' }) {
		return text
	}
	return nil
}

func extension(name string) string { return strings.ToLower(filepath.Ext(name)) }
