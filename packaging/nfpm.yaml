# make dist sets the two variables. The stock checkers' names are left alone;
# docs/install.md shows how to link to them.
name: rdbkit
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
section: database
maintainer: rdbkit developers
description: |
  Check, repair and convert Redis, Valkey and KeyDB persistence files
  rdbkit checks, repairs, inspects, converts, compares and verifies RDB and AOF
  files, with no server.
contents:
  - src: dist/rdbkit-linux-${PACKAGE_ARCH}
    dst: /usr/bin/rdbkit
    expand: true
    file_info: {mode: 0755}
  - src: dist/share/man/*.1.gz
    dst: /usr/share/man/man1/
    file_info: &readable {mode: 0644} # whatever the umask of the build
  - src: dist/share/completions/rdbkit.bash
    dst: /usr/share/bash-completion/completions/rdbkit
    file_info: *readable
  - src: dist/share/completions/rdbkit.fish
    dst: /usr/share/fish/vendor_completions.d/rdbkit.fish
    file_info: *readable
  - src: dist/share/completions/_rdbkit
    dst: /usr/share/zsh/vendor-completions/_rdbkit
    file_info: *readable
    packager: deb
  - src: dist/share/completions/_rdbkit
    dst: /usr/share/zsh/site-functions/_rdbkit
    file_info: *readable
    packager: rpm
