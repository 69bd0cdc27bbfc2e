#!/usr/bin/env bash
# Draws the figures of the manual with lckf alone.
# Usage: scripts/figures.sh [--runs N] [--out DIR] [--data DIR]. LCKF names a binary to use instead of a release build.
# Those of docs/real-recordings.md are drawn only with --data, a folder that holds smartloc, broad and comma2k19.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/results/figures
runs=()
data=
while (($#)); do
    case $1 in
    --runs) runs=(--runs "${2:?--runs needs a number}") ;;
    --out) out=${2:?--out needs a folder} ;;
    --data) data=${2:?--data needs a folder} ;;
    *) echo "usage: $0 [--runs N] [--out DIR] [--data DIR]" >&2 && exit 2 ;;
    esac
    shift 2
done
if [[ -z ${LCKF:-} ]]; then
    cargo build --release --locked --manifest-path "$root/Cargo.toml"
    LCKF=${CARGO_TARGET_DIR:-$root/target}/release/lckf
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/figures"

# study COMMAND SCENARIO [FLAGS]
study() {
    rm -rf "$work/study"
    "$LCKF" "$1" "$root/configs/$2.toml" "${@:3}" ${runs[@]+"${runs[@]}"} --no-plots --out "$work/study"
}

# figure NAME DRAWN [FLAGS]: keeps the figure DRAWN of the latest study as NAME.
figure() {
    "$LCKF" plot "$work/study" --quiet "${@:3}"
    cp "$work/study/$2.svg" "$work/figures/$1.svg"
}

study trace navigation --run 1 --only optimal --only mismatched --only lckf1 --only lckf2 --only lckf3
figure vila-valls-1-top trajectory
study run navigation
figure vila-valls-1-bottom rmse_position --group position

study trace vehicle --run 1 --only lcekf_both
figure hrustic-4 trajectory
number=5
for wheelbase in 0 0.7; do
    for degrees in 0 0.1; do
        study run vehicle --set "wheelbase_error=$wheelbase" --set "offset=deg($degrees)"
        figure "hrustic-$((number++))" mse_position --group position --metric mse --y-scale log \
            --title "Vehicle: wheelbase off by $wheelbase m, scanner by $degrees°"
    done
done

study run ula_known_jammer
figure chauchat-1 db --metric db --x-scale log
study run ula_miscalibration
figure chauchat-2 db --metric db --x-scale log
study sweep ula_order --exact --steady --steps 1 --set mismatch=0 --over N=10,25,50 --over order=1:49:49 --quiet
figure chauchat-3 sweep --value steady --metric mse --title "Calibrated array: what each Taylor order costs"
study sweep ula_order --exact --quiet
figure chauchat-4 needed --needed order
study run ula_jammer
figure chauchat-5 db --metric db --x-scale log

shown=(--only kf --only lckf --only soft --only imm --only schmidt --only augmented --only drifting --only ideal)
study sweep rivals_navigation --quiet "${shown[@]}"
figure rivals-navigation sweep_position --group position --value mean
study sweep rivals_array --quiet "${shown[@]}"
figure rivals-array sweep --value mean --y-scale log

study run aircraft
figure aircraft-modes modes_imm
study run gnss_multipath
figure gnss-multipath rmse_position --group position

study budget ins --only lcekf
figure ins-budget budget_1_lcekf_attitude --group attitude
study beams ula_jammer --over angle=-90:90:721 --response "ula(N, d, deg(angle))"
figure ula-pattern pattern --x-label "angle (degrees)"

study sweep starter --over bias=0:1:5 --exact --quiet
figure tutorial sweep_position --group position

if [[ -n $data ]]; then
    runs=()
    study filter urban_odometry --data "$data/smartloc" --only ekf --only gated --only strong --quiet
    figure urban-track trajectory --x-label "east (m)" --y-label "north (m)"
    study filter attitude_magnet --data "$data/broad/28_disturbed_stationary_magnet_A.mat" --only ekf --only lcekf --quiet
    figure attitude-magnet state_3_att_3 --states att --hide band
    study filter highway --data "$data/comma2k19" --only ekf --only lcekf --quiet
    figure highway-speed state_4_speed --states speed --hide band --y-label "speed (m/s)"
fi

mkdir -p "$out"
cp "$work"/figures/*.svg "$out"
