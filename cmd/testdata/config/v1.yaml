version: 1
for: redis-7.2
allow-command: [REMOVE, 007]

verify:
  format: junit
  min-keys: 1000
  max-age: 26h
  strict: yes
  expect-key:
    - settings:site
    - a, b
