"""vehicle.toml as it is usually written in JAX: jit, vmap and scan.

Usage: vehicle_jax.py RUNS STEPS. Prints the seconds taken, compilation left out, then the mean position RMSEs.
"""
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
DT, D_TRUE, DEG = 1e-3, 3.0, np.pi / 180
X0 = jnp.array([0, 0, 45 * DEG, 30, DEG])
SIGMA_V = jnp.array([1, 1, 0.1**0.5 * DEG, 1, 0.1**0.5 * DEG])
SIGMA_W = jnp.array([0, 0, 0, 1, 0.1**0.5 * DEG])


def f(s: jax.Array, D: float) -> jax.Array:
    x, y, th, V, psi = s
    q = V * DT * jnp.tan(psi) / (2 * D)
    chord = V * DT * jnp.sinc(q / jnp.pi)
    return jnp.array([x + chord * jnp.cos(th + q), y + chord * jnp.sin(th + q), th + 2 * q, V, psi])


def h(s: jax.Array, offset: float) -> jax.Array:
    x, y, th, V, psi = s
    c, n = jnp.cos(th + offset), jnp.sin(th + offset)
    return jnp.array([c * (100 - x) + n * (50 - y), -n * (100 - x) + c * (50 - y), th, V, psi])


def step(
    x: jax.Array, P: jax.Array, y: jax.Array, D: float, Q: jax.Array, on_D: int, on_offset: int
) -> tuple[jax.Array, jax.Array]:
    F, df = jax.jacfwd(f, (0, 1))(x, D)
    x, P = f(x, D), F @ P @ F.T + Q
    H, dh = jax.jacfwd(h, (0, 1))(x, 0.0)
    R = jnp.diag(SIGMA_V**2)
    Si = jnp.linalg.inv(H @ P @ H.T + R)
    L = P @ H.T @ Si
    df = df / jnp.linalg.norm(df)
    pairs = [(H @ df, df)] * on_D + [(dh, 0 * df)] * on_offset
    if pairs:
        delta, target = (jnp.stack(c, 1) for c in zip(*pairs))
        L = L + (target - L @ delta) @ jnp.linalg.solve(delta.T @ Si @ delta, delta.T @ Si)
    A = jnp.eye(5) - L @ H
    return x + L @ (y - h(x, 0.0)), A @ P @ A.T + L @ R @ L.T


def experiment(runs: int, steps: int, dD: float, offset: float, w_true: float, w_assumed: float) -> Any:
    """A jitted function of a key: mean squared error, [step, filter (EKF, D, theta, both), state]."""
    variants = [(0, 0), (1, 0), (0, 1), (1, 1)]
    Q = jnp.diag((w_assumed * SIGMA_W) ** 2)

    def step_all_runs(on_D: int, on_offset: int) -> Any:
        return jax.vmap(lambda e, P, m: step(e, P, m, D_TRUE - dD, Q, on_D, on_offset))

    def advance(carry: Any, key: jax.Array) -> Any:
        x, filters = carry
        z = jax.random.normal(key, (runs, 7))
        x = jax.vmap(f, (0, None))(x, D_TRUE).at[:, 3:].add(w_true * SIGMA_W[3:] * z[:, :2])
        y = jax.vmap(h, (0, None))(x, offset) + SIGMA_V * z[:, 2:]
        filters = [step_all_runs(*v)(*s, y) for s, v in zip(filters, variants)]
        return (x, filters), jnp.stack([((e - x) ** 2).mean(0) for e, _ in filters])

    start = jnp.tile(X0, (runs, 1))
    carry = (start, [(start, jnp.zeros((runs, 5, 5)))] * 4)
    return jax.jit(lambda key: jax.lax.scan(advance, carry, jax.random.split(key, steps))[1])


if __name__ == "__main__":
    key = jax.random.key(0)
    compiled = experiment(int(sys.argv[1]), int(sys.argv[2]), 0.7, 0.1 * DEG, DT, DT).lower(key).compile()
    start = time.perf_counter()
    mse = np.array(compiled(key))
    print(time.perf_counter() - start, np.sqrt(mse[:, :, :2].sum(-1)).mean(0))
