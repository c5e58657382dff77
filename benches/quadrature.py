"""Writes the reference log densities of examples/more, by grid quadrature of the Euler chain.

Run it from the top of the project, with numpy and scipy:
    python benches/quadrature.py > tests/fixtures/reference/more.json
"""

import json
from typing import Any

import numpy as np
import tomllib
from scipy import sparse

Array = np.ndarray
Table = dict[str, Any]

# For each coordinate: the lowest node, the highest, and their number.
GRIDS = {
    "driven-well": [(-2.2, 2.2, 800)],
    "far-well": [(499.93, 500.07, 800)],
    "long-ou": [(-3, 3.5, 600)],
    "long-well": [(-2.3, 2.3, 500)],
    "maier-stein": [(-1.6, 1.6, 160), (-0.9, 0.9, 90)],
    "share-crash": [(100, 900, 2000)],
    "short-rate": [(0.005, 0.12, 1500)],
    "van-der-pol": [(-3.3, 3.3, 400), (-4.4, 4.4, 500)],
    "washboard": [(-2, 5, 1200)],
}


def step(model: Table, x: Array, t: float, dt: float) -> tuple[Array, Array]:
    """The mean and the standard deviation of a step from each column of x."""

    def value(formula: str, at: Array) -> Array:
        return (
            eval(
                formula.replace("^", "**"),
                vars(np),
                dict(zip(model["state"], at, strict=True), t=t),
            )
            + 0 * at[0]
        )

    if "drift" in model:
        drift = np.stack([value(formula, x) for formula in model["drift"]])
    else:  # One coordinate, differentiated by a complex step.
        drift = -value(model["potential"], x + 1e-20j).imag[None] / 1e-20
    return x + drift * dt, value(model["diffusion"], x) * dt**0.5


def density(y: Array, mean: Array, deviation: Array) -> Array:
    return np.exp(-0.5 * ((y - mean) ** 2).sum(0) / deviation**2) / (
        deviation * np.sqrt(2 * np.pi)
    ) ** len(y)


def product(axes: list[Array]) -> Array:
    return np.stack([values.ravel() for values in np.meshgrid(*axes, indexing="ij")])


def column(values: Array) -> Array:
    return values[:, None, None]


def kernel(
    mean: Array, deviation: Array, low: Array, spacing: Array, counts: Array
) -> sparse.spmatrix:
    """The transition matrix, cut at seven standard deviations."""
    reach = (7 * deviation.max() / spacing).astype(int) + 1
    offsets = product([np.arange(-r, r + 1) for r in reach])
    nodes = (
        np.rint((mean[:, :, None] - column(low)) / column(spacing)).astype(int) + offsets[:, None]
    )
    inside = ((nodes >= 0) & (nodes < column(counts))).all(0)
    values = density(column(low) + column(spacing) * nodes, mean[:, :, None], deviation[:, None])
    targets = np.ravel_multi_index(nodes, counts, mode="clip")
    starts = np.arange(len(deviation) + 1) * offsets.shape[1]
    entries = (values * inside * spacing.prod()).ravel()
    return sparse.csr_matrix((entries, targets.ravel(), starts), shape=(len(deviation),) * 2).T


def log_density(model: Table, bridge: Table, grid: list[tuple[float, float, int]]) -> float:
    low, high, counts = map(np.array, zip(*grid, strict=True))
    spacing, x = (high - low) / (counts - 1), product([np.linspace(*axis) for axis in grid])
    steps, dt = bridge["steps"], bridge["horizon"] / bridge["steps"]
    start, end = (np.array(bridge[key], float)[:, None] for key in ("start", "end"))
    p, log_scale, last = density(x, *step(model, start, 0, dt)), 0, None
    for k in range(1, steps - 1):
        moments = step(model, x, k * dt, dt)
        if last is None or not all(map(np.array_equal, moments, last)):
            matrix, last = kernel(*moments, low, spacing, counts), moments
        p = matrix @ p
        log_scale += np.log(p.max())
        p /= p.max()
    return log_scale + np.log(
        p @ density(end, *step(model, x, (steps - 1) * dt, dt)) * spacing.prod()
    )


references = {}
for name, grid in GRIDS.items():
    with open(f"examples/more/{name}.toml", "rb") as file:
        problem = tomllib.load(file)
    references[name] = {
        "log_density": round(log_density(problem["model"], problem["bridge"], grid), 4)
    }
print(json.dumps(references, indent=1))
