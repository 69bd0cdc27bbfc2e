"""Measures lckf against its peers in one sitting. Started by benchmark.sh, from the project's root."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

ULA = ["configs/ula_miscalibration.toml"]
VEHICLE = ["configs/vehicle.toml"]
RUNS, STEPS = "500", "4000"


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
        command = ["target/release/lckf", verb, *arguments, "--quiet", "--out", folder]
        return min(measure(command) for _ in range(repeats))


def own_seconds(command: list[str]) -> float:
    """The time that a peer reports itself, which leaves its compilation out."""
    return float(measure(command).output.split()[0])


def speed(what: str, peer: float, ours: float, target: float) -> bool:
    print(f"{what}: {peer:.2f} s against {ours:.2f} s, {peer / ours:.2f} times (target {target})", flush=True)
    return peer / ours >= target


def memory(scenario: list[str], runs: int, limit: float) -> bool:
    small, large = (lckf([*scenario, "--runs", str(count)], repeats=1).megabytes for count in (runs, 10 * runs))
    print(f"{scenario[0]}: {small:.0f} MB, and {large:.0f} MB at ten times the runs (limit {limit})", flush=True)
    return max(small, large) < limit


def exact_analysis(run_seconds: float) -> list[bool]:
    met = [speed("array, run and analyze", run_seconds, lckf(ULA, verb="analyze").seconds, 20)]
    sweep = lckf([*ULA, "--exact", "--over", "mismatch=0:0.2:100"], repeats=1, verb="sweep").seconds
    cases = [(sensors, order) for sensors in (10, 25, 50) for order in range(sensors)]
    settings = (["configs/ula_order.toml", "--set", f"N={sensors}", "--set", f"order={order}"] for sensors, order in cases)
    table = sum(lckf(arguments, repeats=1, verb="analyze").seconds for arguments in settings)
    print(f"exact sweep of 100 points: {sweep:.1f} s (limit 10); steady-state table: {table:.1f} s (limit 30)", flush=True)
    return [*met, sweep < 10, table < 30]


def main() -> None:
    one, two = (lckf([*ULA, "--threads", threads]).seconds for threads in "12")
    numpy = measure([sys.executable, "scripts/peers/ula_numpy.py", "10000"], one_thread=True).seconds
    met = [speed("array, NumPy on one thread", numpy, one, 4), speed("array, one thread and two", one, two, 1.8)]
    met += exact_analysis(two)

    short = [*VEHICLE, "--runs", RUNS, "--steps", STEPS]
    jax = own_seconds([sys.executable, "scripts/peers/vehicle_jax.py", RUNS, STEPS])
    met.append(speed("vehicle, JAX on all cores", jax, lckf(short).seconds, 25))
    by_hand = own_seconds(["cargo", "bench", "--quiet", "--bench", "vehicle_smatrix", "--", RUNS, STEPS])
    met.append(speed("vehicle, SMatrix on one thread", by_hand, lckf([*short, "--threads", "1"]).seconds, 2))

    met += [memory(ULA, 10000, 100), memory(VEHICLE, 500, 200)]
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
