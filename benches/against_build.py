"""The time of the whole `run` command beside that of another build, on the example problems.

Usage: python benches/against_build.py OTHER OURS [SEED]

The builds take turns, so that a busy machine slows both. Each time is the best of at
most nine rounds, which end after 20 seconds.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def seconds(program: str, problem: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        command = [program, "run", f"{ROOT}/examples/{problem}.toml", "--seed", str(seed)]
        start = time.perf_counter()
        subprocess.run([*command, "--out", f"{scratch}/run"], check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    programs, seed = sys.argv[1:3], int(sys.argv[3]) if sys.argv[3:] else 0
    known = json.loads((ROOT / "tests/fixtures/reference/bridges.json").read_text())
    print("| problem | the other's seconds | ours | ratio |\n|---|---|---|---|")
    ratios = []
    for problem in sorted(name for name in known if (ROOT / f"examples/{name}.toml").exists()):
        pairs: list[list[float]] = []
        while len(pairs) < 9 and sum(map(sum, pairs)) < 20:
            pairs.append([seconds(program, problem, seed) for program in programs])
        other, ours = (min(times) for times in zip(*pairs, strict=True))
        ratios.append(ours / other)
        print(f"| {problem} | {other:.2f} | {ours:.2f} | {ratios[-1]:.2f} |", flush=True)
    print(f"\nThe ratios' geometric mean is {statistics.geometric_mean(ratios):.2f}.")


if __name__ == "__main__":
    main()
