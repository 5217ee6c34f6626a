package servertest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/rdbkit/rdbkit/internal/server"
)

var condaPackages = map[server.Server]string{
	Redis62:  "redis-server=6.2.6",
	Redis72:  "redis-server=7.2.11",
	Redis74:  "redis-server=7.4.7",
	Redis88:  "redis-server=8.8.0",
	Valkey91: "valkey-server=9.1.0",
}

var installed struct {
	sync.Mutex
	folders map[server.Server]string
}

// Program returns the path of one of a server's programs, such as
// "redis-check-aof", and installs the server first if it is missing. Valkey's
// programs answer to the Redis names too.
func Program(t T, s server.Server, name string) string {
	t.Helper()
	folder, err := binFolder(s)
	Must(t, err)
	path, ok := findProgram(folder, s, name)
	if !ok {
		t.Fatalf("%s has no program %s in %s", s, name, folder)
	}
	return path
}

func findProgram(folder string, s server.Server, name string) (string, bool) {
	for _, name := range []string{name, strings.Replace(name, server.Redis, s.Family, 1)} {
		if path := filepath.Join(folder, name); exists(path) {
			return path, true
		}
	}
	return "", false
}

func binFolder(s server.Server) (string, error) {
	installed.Lock()
	defer installed.Unlock()
	if folder, ok := installed.folders[s]; ok {
		return folder, nil
	}
	root := os.Getenv("RDBKIT_SERVERS")
	if root == "" {
		cache, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("set RDBKIT_SERVERS: %w", err)
		}
		root = filepath.Join(cache, "rdbkit", "servers")
	}
	prefix, err := filepath.Abs(filepath.Join(root, s.String()))
	if err != nil {
		return "", err
	}
	if err := install(s, prefix); err != nil {
		return "", err
	}
	if installed.folders == nil {
		installed.folders = map[server.Server]string{}
	}
	installed.folders[s] = filepath.Join(prefix, "bin")
	return installed.folders[s], nil
}

// install locks before it looks, since another test package may be halfway
// through the same installation. A read-only folder needs no lock.
func install(s server.Server, prefix string) error {
	unlock, lockErr := lock(prefix + ".lock")
	if lockErr == nil {
		defer unlock()
	}
	if _, ok := findProgram(filepath.Join(prefix, "bin"), s, "redis-server"); ok {
		return nil
	}
	if lockErr != nil {
		return fmt.Errorf("cannot install %s: %w", s, lockErr)
	}
	micromamba, err := exec.LookPath("micromamba")
	if err != nil || condaPackages[s] == "" {
		return fmt.Errorf("%s is not in %s/bin: put its programs there, point RDBKIT_SERVERS to a folder that holds %s/bin, or install micromamba", s, prefix, s)
	}
	create := exec.Command(micromamba, "create", "-qy", "-p", prefix, "--override-channels", "-c", "conda-forge", condaPackages[s])
	if output, err := create.CombinedOutput(); err != nil {
		return fmt.Errorf("installing %s: %w\n%s", s, err, output)
	}
	return nil
}

func lock(path string) (unlock func(), err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o644)
	if err != nil {
		return nil, err
	}
	unlock = func() { _ = file.Close() }
	if err := lockFile(file); err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
