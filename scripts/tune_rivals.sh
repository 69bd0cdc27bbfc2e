#!/usr/bin/env bash
# Tunes every filter of docs/choosing.md for its least worst-case error over the five courses of mismatch.
# Usage: scripts/tune_rivals.sh [DIR], which gets a folder for each study. LCKF names a binary to use instead of a release build.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
out=${1:-results}
if [[ -z ${LCKF:-} ]]; then
    cargo build --release --locked --manifest-path "$root/Cargo.toml"
    LCKF=${CARGO_TARGET_DIR:-$root/target}/release/lckf
fi

# tune SCENARIO GROUP BOUNDS...
tune() {
    local flags=()
    for bounds in change=0.001:0.5 huber=0.1:10 dof=0.5:100 "${@:3}"; do
        flags+=(--param "$bounds")
    done
    "$LCKF" tune "$root/configs/$1.toml" "${flags[@]}" --group "$2" --value mean --over course=1:5:5 \
        --runs 128 --out "$out/$1"
}

tune rivals_navigation position alarm=4:50 gate=2:1e4 h_theta=0:1.1 horizon=1:10 soft_scale=0.03:30 \
    schmidt_scale=0.03:30 augmented_scale=0.03:30 drift=0.003:10
tune rivals_array all alarm=2:50 gate=1:100 theta=0:24 horizon=1:50 soft_sd=0.003:3 \
    schmidt_sd=0.003:3 augmented_sd=0.003:1 drift=0.0003:0.3
