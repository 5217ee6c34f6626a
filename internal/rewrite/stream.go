package rewrite

import (
	"math"
	"slices"

	"github.com/rdbkit/rdbkit/internal/server"
	"github.com/rdbkit/rdbkit/rdbfile"
)

// sendStream rebuilds a stream. XCLAIM makes a pending entry only for a message
// that exists, so each deleted one is added as a placeholder and removed again
// once it is claimed. XSETID then puts back the counters that this moved.
func (w *Writer) sendStream() {
	s := &w.stream
	deleted, err := s.deleted()
	if w.fail(err); w.needsRestore(deleted) {
		w.sendStreamByRestore()
		return
	}
	if s.length == 0 && len(deleted) == 0 {
		deleted = []rdbfile.StreamID{{Seq: 1}} // nothing else makes an empty stream
	}
	w.sendEntries(deleted)
	for i := range s.groups {
		w.sendGroup(&s.groups[i])
	}
	w.sendIdempotency()
	w.removePlaceholders(deleted)
	w.sendCounters()
	for _, group := range s.groups {
		// After the counters, since Redis 8 caps this by the number of entries added.
		if w.can.streamCounters && group.EntriesRead >= 0 {
			w.onKey("XGROUP", "SETID").lend(group.Name).id(group.LastID).words("ENTRIESREAD").int(group.EntriesRead).send()
		}
	}
}

// needsRestore reports whether plain commands would fail, or leave something changed.
func (w *Writer) needsRestore(deleted []rdbfile.StreamID) bool {
	s, none := &w.stream, rdbfile.StreamID{}
	if len(deleted) > 0 {
		last := deleted[len(deleted)-1]
		needsXDEL := s.length > 0 && last.Compare(s.first) > 0
		// XDEL raises the highest deleted ID, and XSETID cannot make that 0-0 again.
		if deleted[0] == none || needsXDEL && w.can.streamCounters && (s.info.MaxDeletedID == none || last.Compare(s.info.LastID) > 0) {
			return true
		}
	}
	for _, group := range s.groups {
		capped := group.EntriesRead > int64(s.info.EntriesAdded) && server.Is(w.target, server.Redis, 8, 0)
		if capped || !w.can.createConsumer && hasIdleConsumer(&group) ||
			slices.ContainsFunc(group.Pending, func(p rdbfile.PendingEntry) bool { return p.DeliveryCount > math.MaxInt64 }) {
			return true
		}
	}
	return !w.can.idempotentRecords && len(s.producers()) > 0
}

func hasIdleConsumer(group *rdbfile.StreamGroup) bool {
	busy := make([]bool, len(group.Consumers))
	for _, pending := range group.Pending {
		if pending.Consumer >= 0 {
			busy[pending.Consumer] = true
		}
	}
	return slices.Contains(busy, false)
}

// sendStreamByRestore restores the stream with its groups and without entries, and then adds those.
func (w *Writer) sendStreamByRestore() {
	s := &w.stream
	w.beginRestore(&w.record)
	w.fail(w.dump.WriteElement(&rdbfile.Element{Kind: rdbfile.ElemStreamInfo, Info: &rdbfile.StreamInfo{EntriesAdded: s.info.EntriesAdded}}))
	for i := range s.groups {
		w.fail(w.dump.WriteElement(&rdbfile.Element{Kind: rdbfile.ElemStreamGroup, Group: &s.groups[i]}))
	}
	if s.idempotency != nil {
		w.fail(w.dump.WriteElement(&rdbfile.Element{Kind: rdbfile.ElemIdempotency, Idempotency: s.idempotency}))
	}
	w.endRestore()
	w.sendEntries(nil)
	w.sendCounters()
}

func (w *Writer) sendEntries(placeholders []rdbfile.StreamID) {
	sendPlaceholder := func() {
		w.onKey("XADD").id(placeholders[0]).words("deleted", "").send()
		placeholders = placeholders[1:]
	}
	w.fail(w.stream.eachEntry(func(id rdbfile.StreamID, fields [][]byte) {
		for len(placeholders) > 0 && placeholders[0].Compare(id) < 0 {
			sendPlaceholder()
		}
		w.onKey("XADD").id(id)
		w.args = append(w.args, fields...)
		w.send()
	}))
	for len(placeholders) > 0 {
		sendPlaceholder()
	}
}

// removePlaceholders trims those before the first entry, which leaves the
// highest deleted ID alone. It trims first, because trimming after XDEL can
// leave an empty node, and Redis 8.8 refuses a dump that has one.
func (w *Writer) removePlaceholders(placeholders []rdbfile.StreamID) {
	s, leading := &w.stream, len(placeholders)
	if s.length > 0 {
		leading, _ = slices.BinarySearchFunc(placeholders, s.first, rdbfile.StreamID.Compare)
	}
	later := placeholders[leading:]
	if leading > 0 {
		w.onKey("XTRIM").words("MAXLEN").uint(s.length + uint64(len(later))).send()
	}
	for ids := range slices.Chunk(later, batchItems) {
		w.onKey("XDEL")
		for _, id := range ids {
			w.id(id)
		}
		w.send()
	}
}

func (w *Writer) sendCounters() {
	info := &w.stream.info
	w.onKey("XSETID").id(info.LastID)
	if w.can.streamCounters {
		w.words("ENTRIESADDED").uint(info.EntriesAdded).words("MAXDELETEDID").id(info.MaxDeletedID)
	}
	w.send()
}

func (w *Writer) sendGroup(group *rdbfile.StreamGroup) {
	w.onKey("XGROUP", "CREATE").lend(group.Name).id(group.LastID).send()
	for _, consumer := range group.Consumers {
		if w.can.createConsumer {
			w.onKey("XGROUP", "CREATECONSUMER").lend(group.Name).lend(consumer.Name).send()
		}
	}
	for rest := group.Pending; len(rest) > 0; {
		run := sameDelivery(rest)
		if rest = rest[len(run):]; run[0].Consumer < 0 {
			continue
		}
		w.onKey("XCLAIM").lend(group.Name).lend(group.Consumers[run[0].Consumer].Name).words("0")
		for _, pending := range run {
			w.id(pending.ID)
		}
		w.words("TIME").int(run[0].DeliveryTime).words("RETRYCOUNT").uint(run[0].DeliveryCount).words("FORCE", "JUSTID").send()
	}
	for _, id := range group.Released {
		i, _ := slices.BinarySearchFunc(group.Pending, id, func(p rdbfile.PendingEntry, id rdbfile.StreamID) int { return p.ID.Compare(id) })
		w.onKey("XNACK").lend(group.Name).words("FAIL", "IDS", "1").id(id)
		w.words("RETRYCOUNT").uint(group.Pending[i].DeliveryCount).words("FORCE").send()
	}
}

// sameDelivery returns the leading entries that one XCLAIM can make.
func sameDelivery(pending []rdbfile.PendingEntry) []rdbfile.PendingEntry {
	first, n := pending[0], 1
	for ; n < min(len(pending), batchItems); n++ {
		if first.ID = pending[n].ID; first != pending[n] {
			break
		}
	}
	return pending[:n]
}

func (w *Writer) sendIdempotency() {
	const byDefault = 100
	block := w.stream.idempotency
	if block == nil {
		return
	}
	if block.Window != byDefault || block.MaxSize != byDefault {
		w.onKey("XCFGSET").words("IDMP-DURATION").uint(block.Window).words("IDMP-MAXSIZE").uint(block.MaxSize).send()
	}
	for _, producer := range block.Producers {
		for _, id := range producer.IDs {
			w.onKey("XIDMPRECORD").lend(producer.Name).lend(id.Name).id(id.Entry).send()
		}
	}
}
