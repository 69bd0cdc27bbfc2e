"""FilterPy on the measurements of configs/navigation.toml: 4 states and 8 outputs.

Prints the seconds that its loop takes, without reading or writing, and then the last estimate.
"""

import sys
import time

import numpy as np
from filterpy.kalman import KalmanFilter


def turned(angle: float) -> np.ndarray:
    return np.kron(np.eye(2), [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def main() -> None:
    measurements = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, max_rows=int(sys.argv[2]))[:, 1:]
    road = np.radians(60)
    along = np.array([np.tan(road), 1])
    kalman = KalmanFilter(dim_x=4, dim_z=8, dim_u=1)
    kalman.x = np.array([[100.0], [100], [15], [15]])
    kalman.P = np.diag([50.0, 50, 5, 5])
    kalman.F = np.eye(4) + np.eye(4, k=2)
    kalman.B = np.array([[0], [0], [np.sin(road)], [np.cos(road)]])
    kalman.Q = np.kron(np.diag([1, 0.1]), np.outer(along, along))
    kalman.H = np.vstack([turned(0.3), turned(-1.1)])
    kalman.R = np.diag([10, 10, 1, 1, 1, 1, 0.1, 0.1])
    start = time.perf_counter()
    for step, measurement in enumerate(measurements):
        kalman.predict(u=1 if step % 60 < 30 else -1)
        kalman.update(measurement)
    print(time.perf_counter() - start, *kalman.x.ravel())


if __name__ == "__main__":
    main()
