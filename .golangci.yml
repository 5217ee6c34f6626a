version: "2"

run:
  build-tags: [servers, promtool]

linters:
  default: standard
  enable: [depguard, errorlint, gocritic, misspell, nolintlint, revive, unconvert, unparam]
  settings:
    depguard:
      rules:
        flags:
          files: ["!**/cmd/**"]
          deny:
            - {pkg: github.com/spf13, desc: cobra and viper belong in cmd}
        terminal:
          files: ["!**/internal/render/**"]
          deny:
            - {pkg: github.com/olekukonko/tablewriter, desc: tables belong in internal/render}
            - {pkg: github.com/fatih/color, desc: colour belongs in internal/render}
            - {pkg: github.com/schollz/progressbar, desc: progress bars belong in internal/render}
        downwards:
          files: ["**/internal/**", "**/rdbfile/**", "**/aoffile/**", "**/manifest/**", "**/repair/**", "**/convert/**"]
          deny:
            - {pkg: github.com/rdbkit/rdbkit/cmd, desc: imports point down}
        jobs:
          files: ["!**/cmd/**", "!**/internal/render/**", "!$test"]
          deny:
            - {pkg: github.com/rdbkit/rdbkit/internal/render, desc: a job returns its result and cmd renders it}
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      # Readers return io.EOF itself, by the convention of package io.
      - linters: [errorlint]
        source: "([!=]= |case .*)io\\.(EOF|ErrUnexpectedEOF)"
      # A helper's argument is often the same in each of today's cases.
      - linters: [unparam]
        path: _test\.go

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
