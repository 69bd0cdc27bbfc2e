#!/usr/bin/env bash
# Speed against the peers, and memory. Takes about five minutes and 5 GB of temporary files; leave the machine idle meanwhile.
# The share of the random generator needs Linux's perf, and the peer in C needs gcc and glibc on x86-64.
set -euo pipefail
cd "$(dirname "$0")/.."

python3 -m venv target/peers
target/peers/bin/pip install --quiet numpy jax filterpy
if ! gcc -O3 -march=x86-64-v3 -ffast-math scripts/peers/vehicle_simd.c -lmvec -lm -o target/peers/vehicle_simd; then
    echo "The peer in C does not build here, and is left out." >&2
fi
cargo build --release --locked
cargo bench --locked --no-run --bench vehicle_smatrix
target/peers/bin/python scripts/benchmark.py
