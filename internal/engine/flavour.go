package engine

import "github.com/rdbkit/rdbkit/internal/server"

// redisSince reports whether the loading server behaves as that release of Redis
// or a later one. A fork counts as the release that it left from.
func (e *Engine) redisSince(major, minor int) bool {
	return server.Is(e.lineage, server.Redis, major, minor)
}

// valkeySince reports whether the loading server has what that release of Valkey
// added. An unknown server has everything.
func (e *Engine) valkeySince(major, minor int) bool {
	return !server.Known(e.server) || server.Is(e.server, server.Valkey, major, minor)
}

// isValkey reports whether Valkey's rule holds where it differs from Redis's.
func (e *Engine) isValkey() bool { return e.server.Family == server.Valkey }

func lineageOf(s server.Server) server.Server {
	switch s.Family {
	case server.Redis:
		return s
	case server.Valkey:
		return server.Server{Family: server.Redis, Major: 7, Minor: 2}
	case server.KeyDB:
		return server.Server{Family: server.Redis, Major: 6, Minor: 2}
	}
	return server.Newest(server.Redis)
}
