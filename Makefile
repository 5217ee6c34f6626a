# make and make test need only Go. See docs/development.md for the rest.

export CGO_ENABLED := 0

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
STAMP := -X github.com/rdbkit/rdbkit/cmd.version=$(VERSION)
FUZZTIME ?= 30s

.PHONY: rdbkit test test-servers test-race lint fuzz bench fixtures clean

rdbkit:
	go build -ldflags '$(STAMP)' -o $@ .

test:
	go test $(TESTFLAGS) ./...

# The servers are not among the inputs that go test caches results by.
test-servers:
	go test -tags servers -run '^TestServers' -count 1 -timeout 60m $(TESTFLAGS) ./...

test-race:
	CGO_ENABLED=1 go test -race -timeout 60m $(TESTFLAGS) ./...

lint:
	golangci-lint run ./...

# go test fuzzes one target at a time.
fuzz:
	@set -e; for package in $$(go list ./...); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

bench: rdbkit
	go run ./internal/bench $(BENCHFLAGS)

fixtures:
	go run ./internal/fixture/makefixtures testdata

clean:
	rm -rf rdbkit dist .cache
