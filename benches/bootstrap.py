"""One likelihood's variance times its CPU time: `driftbridge fit` beside a bootstrap filter.

Usage: python benches/bootstrap.py DRIFTBRIDGE RETURNS.csv    (needs `pip install particles`)

The model is stochastic volatility, and the table has the daily returns in a column `change`.
"""

from __future__ import annotations

import csv
import json
import math
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import particles
from particles import state_space_models

RATE, LEVEL, NOISE = 0.0037054, -1.0679, 0.067545
RUNS = 24
MODEL = f"""
[model]
state = ["h"]
drift = ["{RATE}*({LEVEL} - h)"]
diffusion = {NOISE}
[initial]
mean = [{LEVEL}]
sd = [{NOISE / math.sqrt(2 * RATE)}]
[observe.change]
mean = 0
sd = "exp(h/2)"
"""


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(name: str, likelihood: Callable[[int], float]) -> float:
    likelihood(RUNS)  # Compiles whatever is compiled on first use.
    start = cpu_seconds()
    values = [likelihood(seed) for seed in range(RUNS)]
    seconds, variance = (cpu_seconds() - start) / RUNS, statistics.variance(values)
    mean, product = statistics.mean(values), variance * seconds
    print(f"| {name} | {mean:.3f} | {variance:.1e} | {seconds:.2f} | {product:.1e} |", flush=True)
    return product


def ours(program: str, series: Path, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.toml")
        model.write_text(MODEL)
        flags = ["--json", "--seed", str(seed), "--out", f"{folder}/out"]
        command = [program, "fit", str(model), str(series), *flags]
        done = subprocess.run(command, capture_output=True, check=True)
    return float(json.loads(done.stdout)["log_likelihood"])


def bootstrap(returns: list[float], count: int, seed: int) -> float:
    np.random.seed(seed)
    kept = math.exp(-RATE)
    spread = NOISE * math.sqrt((1 - kept**2) / (2 * RATE))
    model = state_space_models.StochVol(mu=LEVEL, rho=kept, sigma=spread)
    run = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=returns), N=count)
    run.run()
    return float(run.logLt)


def main() -> None:
    program, series = sys.argv[1], Path(sys.argv[2])
    with series.open() as file:
        returns = [float(row["change"]) for row in csv.DictReader(file)]
    print("| method | log likelihood | variance | CPU seconds | product |\n|---|---|---|---|---|")
    own = measure("driftbridge, the whole command", lambda seed: ours(program, series, seed))
    best = min(
        measure("bootstrap, 1,000 particles", lambda seed: bootstrap(returns, 1000, seed)),
        measure("bootstrap, 10,000 particles", lambda seed: bootstrap(returns, 10_000, seed)),
    )
    print(f"the bootstrap filter's better product is {best / own:.0f} times ours")


if __name__ == "__main__":
    main()
