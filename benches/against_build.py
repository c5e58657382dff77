"""The time of the whole `run` command beside that of another build, on the example problems.

Usage: python benches/against_build.py OTHER OURS [SEEDS]

The builds take turns on each of the seeds 0 to SEEDS - 1, so that a busy machine slows both.
Times are medians over the seeds. The ESS and the error are the worst of ours.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent


class Run(NamedTuple):
    seconds: float
    ess: float
    log_density: float


def run(program: str, problem: str, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        command = [program, "run", f"{ROOT}/examples/{problem}.toml", "--seed", str(seed), "--json"]
        start = time.perf_counter()
        done = subprocess.run(
            [*command, "--out", f"{scratch}/run"], check=True, capture_output=True
        )
        seconds, summary = time.perf_counter() - start, json.loads(done.stdout)
        return Run(seconds, summary["ess_fraction"], summary["log_density"])


def main() -> None:
    programs, seeds = sys.argv[1:3], int(sys.argv[3]) if sys.argv[3:] else 5
    known = json.loads((ROOT / "tests/fixtures/reference/bridges.json").read_text())
    print("| problem | the other's seconds | ours | speed-up | least ESS | largest error |")
    print("|---|---|---|---|---|---|")
    ratios = []
    for problem in sorted(name for name in known if (ROOT / f"examples/{name}.toml").exists()):
        pairs = [[run(program, problem, seed) for program in programs] for seed in range(seeds)]
        others, ours = zip(*pairs, strict=True)
        before, after = (statistics.median(own.seconds for own in runs) for runs in (others, ours))
        ess = min(own.ess for own in ours)
        error = max(abs(own.log_density - known[problem]["log_density"]) for own in ours)
        ratios.append(before / after)
        cells = f"{before:.2f} | {after:.2f} | {ratios[-1]:.1f}× | {ess:.2f} | {error:.3f}"
        print(f"| {problem} | {cells} |", flush=True)
    print(f"\nThe speed-ups' geometric mean is {statistics.geometric_mean(ratios):.2f}.")


if __name__ == "__main__":
    main()
