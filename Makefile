# make and make test need only Go. See docs/development.md for the rest.

export CGO_ENABLED := 0

# A package's version must begin with a digit. Before the first tag, the number
# of commits orders the builds.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null || \
	git log -1 --format="v0.0.0-$$(git rev-list --count HEAD 2>/dev/null).g%h" 2>/dev/null || echo v0.0.0)
STAMP := -X github.com/rdbkit/rdbkit/cmd.version=$(VERSION)
# To a package manager v1.2.3-5-gabc precedes v1.2.3, and v1.2.3+5.gabc follows it.
PACKAGE_VERSION = $(shell echo '$(VERSION)' | sed -E 's/-([0-9]+)-g/+\1.g/; s/(\+.*)-dirty/\1.dirty/')
PACKAGES ?= ./...
FUZZTIME ?= 30s
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
NFPM ?= go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.45.2

.PHONY: rdbkit test test-servers test-race test-portable test-alerts lint fuzz bench fixtures docs surface dist clean

rdbkit:
	go build -ldflags '$(STAMP)' -o $@ .

test:
	go test $(TESTFLAGS) $(PACKAGES)

# The servers are not among the inputs that go test caches results by.
test-servers:
	go test -tags servers -run '^TestServers' -count 1 -timeout 60m $(TESTFLAGS) $(PACKAGES)

test-race:
	CGO_ENABLED=1 go test -race -timeout 60m $(TESTFLAGS) $(PACKAGES)

# What other processors run in place of the assembly.
test-portable:
	go test -tags purego $(TESTFLAGS) $(sort $(dir $(wildcard ./internal/*/*/*.s)))

test-alerts:
	go test -tags promtool -run '^TestAlerts' -count 1 $(TESTFLAGS) ./cmd/manual

# The linter caches findings with their paths, so checkouts cannot share a cache.
lint:
	GOLANGCI_LINT_CACHE='$(CURDIR)/.cache/lint' golangci-lint run ./...

# go test fuzzes one target at a time.
fuzz:
	@set -e; for package in $$(go list $(PACKAGES)); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

bench: rdbkit
	go run ./internal/dev/bench $(BENCHFLAGS)

fixtures:
	go run ./internal/dev/makefixtures testdata

docs:
	go run ./cmd/manual reference docs/commands.md

surface:
	go test ./internal/dev/apitest -record

dist:
	rm -rf dist
	go run ./cmd/manual share dist/share
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%-*} arch=$${platform#*-}; \
		echo "building $$platform"; \
		GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags '-s -w $(STAMP)' \
			-o dist/rdbkit-$$platform$$(GOOS=$$os go env GOEXE) .; \
		[ $$os != linux ] || for packager in deb rpm; do \
			PACKAGE_ARCH=$$arch PACKAGE_VERSION=$(PACKAGE_VERSION) $(NFPM) package -f packaging/nfpm.yaml -p $$packager -t dist; \
		done; \
	done

clean:
	rm -rf rdbkit dist .cache
