name: rig
on: push

env:
  # A git URL or a wheel, as pip takes it. Set it in the repository's variables.
  LINKRIG: ${{ vars.LINKRIG }}

jobs:
  simulated:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv .venv && .venv/bin/pip install pytest "$LINKRIG"
      - run: .venv/bin/pytest --junitxml results.xml
      - uses: actions/upload-artifact@v4
        if: failure()
        with: { name: simulated-logs, path: linkrig-logs }

  bench:
    needs: simulated
    if: github.ref == 'refs/heads/main' # only trusted code may move the machine
    runs-on: [self-hosted, bench]
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv .venv && .venv/bin/pip install pytest "$LINKRIG"
      - run: .venv/bin/pytest --rig rig.toml --junitxml results.xml
      - uses: actions/upload-artifact@v4
        if: failure()
        with: { name: bench-logs, path: linkrig-logs }
