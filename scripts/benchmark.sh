#!/usr/bin/env bash
# Speed against the peers, and memory. Takes about ten minutes and 5 GB of temporary files; leave the machine idle meanwhile.
# The share of the random generator needs Linux's perf.
set -euo pipefail
cd "$(dirname "$0")/.."

python3 -m venv target/peers
target/peers/bin/pip install --quiet numpy jax filterpy
cargo build --release --locked
cargo bench --locked --no-run --bench vehicle_smatrix
target/peers/bin/python scripts/benchmark.py
