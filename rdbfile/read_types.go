package rdbfile

import (
	"maps"

	"github.com/rdbkit/rdbkit/internal/packed"
	"github.com/rdbkit/rdbkit/internal/rdbcode"
)

// A layout is how to read the value behind one type byte.
type layout struct {
	valueType Type
	encoding  Encoding
	// open reads up to the first element, and reports whether there is one.
	open func(*Reader) bool
	// next reads one element, or at least makes progress while skipping. It
	// returns false at the end of the value.
	next func(*Reader) bool
}

// A typeTable holds one dialect's layouts. A new type byte is a new row here.
type typeTable [256]*layout

var redisTypes, valkeyTypes, version9Types, dragonflyTypes typeTable

// Layouts refer back to the tables, so these cannot be initialisers.
func init() {
	listpack, ziplist := (*packed.Container).DecodeListpack, (*packed.Container).DecodeZiplist
	stream := &layout{TypeStream, EncodingStream, (*Reader).openStream, (*Reader).nextOfStream}
	shared := map[byte]*layout{
		rdbcode.String:       {TypeString, EncodingRaw, (*Reader).openString, (*Reader).nextOfString},
		rdbcode.List:         counted(TypeList, EncodingLinkedList, (*Reader).readListItem),
		rdbcode.Set:          counted(TypeSet, EncodingHashtable, (*Reader).readSetMember),
		rdbcode.ZSetText:     counted(TypeZSet, EncodingSkiplist, (*Reader).readTextScored),
		rdbcode.Hash:         counted(TypeHash, EncodingHashtable, (*Reader).readField),
		rdbcode.ZSet:         counted(TypeZSet, EncodingSkiplist, (*Reader).readBinaryScored),
		rdbcode.Module:       {TypeModule, EncodingOpaque, (*Reader).openModule, (*Reader).nextModuleItem},
		rdbcode.HashZipmap:   inOneString(TypeHash, EncodingZipmap, (*packed.Container).DecodeZipmap),
		rdbcode.ListZiplist:  inOneString(TypeList, EncodingZiplist, ziplist),
		rdbcode.SetIntset:    inOneString(TypeSet, EncodingIntset, (*packed.Container).DecodeIntset),
		rdbcode.ZSetZiplist:  inOneString(TypeZSet, EncodingZiplist, ziplist),
		rdbcode.HashZiplist:  inOneString(TypeHash, EncodingZiplist, ziplist),
		rdbcode.Quicklist:    {TypeList, EncodingQuicklist, (*Reader).openQuicklist, (*Reader).nextOfQuicklist},
		rdbcode.Stream1:      stream,
		rdbcode.HashListpack: inOneString(TypeHash, EncodingListpack, listpack),
		rdbcode.ZSetListpack: inOneString(TypeZSet, EncodingListpack, listpack),
		rdbcode.Quicklist2:   {TypeList, EncodingQuicklist, (*Reader).openQuicklist, (*Reader).nextOfQuicklist},
		rdbcode.Stream2:      stream,
		rdbcode.SetListpack:  inOneString(TypeSet, EncodingListpack, listpack),
		rdbcode.Stream3:      stream,
	}
	timedFields := counted(TypeHash, EncodingHashtable, (*Reader).readRedisTimedField)
	timedListpack := inOneString(TypeHash, EncodingListpackEx, listpack)
	redis := map[byte]*layout{
		rdbcode.HashTTLPreGA:   timedFields,
		rdbcode.HashPackPreGA:  timedListpack,
		rdbcode.HashTTL:        afterEarliestDeadline(timedFields),
		rdbcode.HashListpackEx: afterEarliestDeadline(timedListpack),
		rdbcode.Stream4:        stream,
		rdbcode.Stream5:        stream,
		rdbcode.Array:          {TypeArray, EncodingArray, (*Reader).openArray, (*Reader).nextOfArray},
	}
	maps.Copy(redis, shared)

	redisTypes.fill(redis, nil)
	valkeyTypes.fill(shared, map[byte]*layout{
		rdbcode.ValkeyHashTTL: counted(TypeHash, EncodingHashtable, (*Reader).readValkeyTimedField),
	})
	version9Types.fill(redis, map[byte]*layout{
		rdbcode.KeyDBCron:   foreign((*Reader).copyCronJob),
		rdbcode.SetListpack: oldJSONOr(shared[rdbcode.SetListpack]),
	})
	dragonflyTypes = version9Types
	dragonflyTypes.fill(nil, dragonflyLayouts())
}

func (t *typeTable) fill(inherited, own map[byte]*layout) {
	for code, layout := range inherited {
		t[code] = layout
	}
	for code, layout := range own {
		t[code] = layout
	}
}
