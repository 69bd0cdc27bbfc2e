#!/usr/bin/env bash
# Installs lckf as a user would, and runs it outside the checkout.
# Usage: scripts/check-install.sh package|git [flags for cargo install]
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

case ${1:-} in
package)
    cargo package --locked --no-verify --allow-dirty --quiet --target-dir "$work"
    tar -xzf "$work"/package/lckf-*.crate -C "$work"
    from=(--path "$work"/lckf-*/)
    ;;
git) from=(--git "file://$PWD" lckf) ;;
*) echo "usage: $0 package|git [flags for cargo install]" >&2 && exit 2 ;;
esac
cargo install --locked --quiet --root "$work/installed" "${from[@]}" "${@:2}"

cd "$work"
installed/bin/lckf new mine
installed/bin/lckf run mine.toml --runs 64
test -s results/mine/report.html
