"""Measures lckf against its peers in one sitting. Started by benchmark.sh, from the project's root."""

import os

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LCKF = "target/release/lckf"
NAVIGATION = ["configs/navigation.toml", "--only", "optimal"]
ULA = ["configs/ula_miscalibration.toml"]
VEHICLE = ["configs/vehicle.toml"]
LORENZ = ["configs/lorenz96.toml"]
INS = ["configs/ins.toml"]
VEHICLE_IN_C = "target/peers/vehicle_simd"
RUNS, STEPS = "500", "4000"
VARYING = """
run = { record_every = 100 }
params = { a = 0.9 }
assumed = { params = { a = 0.88 } }
[nominal]
F = "a * eye(15) + (0.1 + 0.05 * sin(0.01 * k)) * diag(ones(12, 1), 3)"
H = "[eye(6), zeros(6, 9)]"
Q = 0.1
R = 1
P0 = 1
"""


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(command: list[str], one_thread: bool = False) -> Measured:
    environment = os.environ | ({"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} if one_thread else {})
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            sys.exit(f"failed: {' '.join(command)}")
        output.seek(0)
        bytes_in_unit = 1 if sys.platform == "darwin" else 1024
        return Measured(seconds, usage.ru_maxrss * bytes_in_unit / 1e6, output.read())


def lckf(arguments: list[str], repeats: int = 3, verb: str = "run") -> Measured:
    """The quickest of some runs, from the start of the process to its files."""
    with tempfile.TemporaryDirectory() as folder:
        command = [LCKF, verb, *arguments, "--quiet", "--out", folder]
        return min(measure(command) for _ in range(repeats))


def own_seconds(command: list[str]) -> float:
    """The time that a peer reports itself, which leaves its compilation out."""
    return float(measure(command).output.split()[0])


def speed(what: str, peer: float, ours: float, target: float) -> bool:
    print(f"{what}: {peer:.2f} s against {ours:.2f} s, {peer / ours:.2f} times (target {target})", flush=True)
    return peer / ours >= target


def scaling(scenario: list[str], limit: float, tenfold: dict[str, list[str]]) -> bool:
    """Each case has its own flags in place of the scenario's. Memory must stay under the limit, and nearly flat in the runs."""
    cases: dict[str, list[str]] = {"as it is": [], **tenfold}
    found = {name: lckf(scenario[:1] + (flags or scenario[1:]), repeats=1) for name, flags in cases.items()}
    for name, measured in found.items():
        print(f"{scenario[0]}, {name}: {measured.seconds:.2f} s, {measured.megabytes:.0f} MB", flush=True)
    small, large = found["as it is"].megabytes, found["ten times the runs"].megabytes
    return large < min(limit, 2 * small)


def generator_share(what: str, arguments: list[str]) -> None:
    if shutil.which("perf") is None:
        print(f"{what}: install perf for the share of the random generator")
        return
    with tempfile.TemporaryDirectory() as folder:
        samples = f"{folder}/samples"
        # Vectorised functions all have one name, so only their callers tell them apart.
        record = ["perf", "record", "-q", "-F", "499", "--call-graph", "dwarf,1024", "-o", samples]
        measure([*record, LCKF, "run", *arguments, "--quiet", "--out", folder])
        stacks = measure(["perf", "script", "-i", samples, "-F", "ip,sym"]).output.strip().split("\n\n")
    share = 100 * sum("montecarlo::random::" in stack for stack in stacks) / len(stacks)
    print(f"{what}: {share:.0f} % of the time is in the random generator", flush=True)


def recorded_data() -> list[bool]:
    """The time of lckf is the whole command, and that of FilterPy only its loop."""
    rows, peer_rows = 1_000_000, 50_000
    with tempfile.TemporaryDirectory() as folder:
        data, long = Path(folder, "measurements.csv"), Path(folder, "long.csv")
        measure([LCKF, "trace", *NAVIGATION, "--run", "1", "--steps", str(rows), "--no-plots", "--out", folder])
        peer = own_seconds([sys.executable, "scripts/peers/navigation_filterpy.py", str(data), str(peer_rows)])
        ours = lckf([*NAVIGATION, "--data", str(data)], verb="filter")
        met = speed("a million rows, FilterPy", peer * rows / peer_rows, ours.seconds, 50)
        with long.open("w") as joined:
            for copy in range(10):
                with data.open() as part:
                    header = part.readline()
                    joined.write("" if copy else header)
                    shutil.copyfileobj(part, joined)
        tenfold = lckf([*NAVIGATION, "--data", str(long)], repeats=1, verb="filter")
    print(f"filter: {ours.megabytes:.0f} MB; ten million rows: {tenfold.seconds:.1f} s, {tenfold.megabytes:.0f} MB", flush=True)
    return [met, tenfold.megabytes < 1.5 * ours.megabytes]


def exact_analysis(run_seconds: float) -> list[bool]:
    met = [speed("array, run and analyze", run_seconds, lckf(ULA, verb="analyze").seconds, 20)]
    sweep = lckf([*ULA, "--exact", "--over", "mismatch=0:0.2:100"], repeats=1, verb="sweep").seconds
    cases = [(sensors, order) for sensors in (10, 25, 50) for order in range(sensors)]
    settings = (["configs/ula_order.toml", "--set", f"N={sensors}", "--set", f"order={order}"] for sensors, order in cases)
    table = sum(lckf(arguments, repeats=1, verb="analyze").seconds for arguments in settings)
    print(f"exact sweep of 100 points: {sweep:.1f} s (limit 10); steady-state table: {table:.1f} s (limit 30)", flush=True)
    return [*met, sweep < 10, table < 30]


def varying_analysis() -> bool:
    steps, filters = 10_000, 4
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "varying.toml")
        entries = "".join(f'[[filter]]\nname = "f{index}"\nfading = {1 + index / 100}\n' for index in range(filters))
        scenario.write_text(VARYING + entries)
        seconds = lckf([str(scenario), "--steps", str(steps), "--threads", "1"], verb="analyze").seconds
    microseconds = 1e6 * seconds / steps / filters
    print(f"analyze of 15 varying states: {microseconds:.0f} microseconds a filter and step (limit 15)", flush=True)
    return microseconds < 15


def large_models() -> list[bool]:
    """Lorenz-96 on one thread. The two larger sizes have a least ratio and a limit on memory."""
    met = []
    for states, runs, steps, target, limit in [(15, 64, 500, 1, 100), (60, 64, 500, 4, 100), (200, 32, 100, 2, 300)]:
        peer = measure([sys.executable, "scripts/peers/lorenz_numpy.py", str(runs), str(steps), str(states)], one_thread=True)
        ours = lckf([*LORENZ, "--set", f"n={states}", "--runs", str(runs), "--steps", str(steps), "--threads", "1"])
        met.append(speed(f"Lorenz-96 with {states} states, NumPy on one thread", peer.seconds, ours.seconds, target))
        print(f"    {peer.megabytes:.0f} MB against {ours.megabytes:.0f} MB (limit {limit})", flush=True)
        met.append(ours.megabytes < limit)
    return met


def small_models() -> list[bool]:
    jax = own_seconds([sys.executable, "scripts/peers/ins_jax.py", "256", "12000"])
    met = [speed("INS, JAX on all cores", jax, lckf(INS).seconds, 8)]
    if Path(VEHICLE_IN_C).exists():
        in_c = min(measure([VEHICLE_IN_C, "2000", STEPS]) for _ in range(3))
        ours = lckf([*VEHICLE, "--runs", "2000", "--steps", STEPS, "--threads", "1"])
        met.append(speed("vehicle, vectorised C on one thread", in_c.seconds, ours.seconds, 0.5))
    return met


def main() -> None:
    one, two = (lckf([*ULA, "--threads", threads]).seconds for threads in "12")
    numpy = measure([sys.executable, "scripts/peers/ula_numpy.py", "10000"], one_thread=True).seconds
    met = [speed("array, NumPy on one thread", numpy, one, 6), speed("array, one thread and two", one, two, 1.8)]
    reduced = [*ULA, "--threads", "1", "--sampling", "reduced"]
    met.append(speed("array with reduced sampling, NumPy on one thread", numpy, lckf(reduced).seconds, 25))
    met += exact_analysis(two) + recorded_data() + large_models() + small_models() + [varying_analysis()]

    short = [*VEHICLE, "--runs", RUNS, "--steps", STEPS]
    jax = own_seconds([sys.executable, "scripts/peers/vehicle_jax.py", RUNS, STEPS])
    met.append(speed("vehicle, JAX on all cores", jax, lckf(short).seconds, 25))
    by_hand = own_seconds(["cargo", "bench", "--quiet", "--bench", "vehicle_smatrix", "--", RUNS, STEPS])
    met.append(speed("vehicle, SMatrix on one thread", by_hand, lckf([*short, "--threads", "1"]).seconds, 2))

    for what, arguments in [("array", ULA), ("array with reduced sampling", reduced), ("vehicle", short)]:
        generator_share(what, arguments)
    runs, steps = "ten times the runs", "ten times the steps"
    larger_array = {runs: ["--runs", "100000"], steps: ["--steps", "10000"], "ten times the sensors": ["--set", "N=500"]}
    longer_drive = {runs: ["--runs", "5000", "--steps", STEPS], steps: ["--runs", RUNS, "--steps", "40000"]}
    met += [scaling(ULA, 100, larger_array), scaling(short, 200, longer_drive)]
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
