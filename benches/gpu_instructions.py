"""The PTX instructions of one training iteration of two builds, as the stand-in driver counts them.

Usage: python benches/gpu_instructions.py OTHER OURS [PROBLEM.toml [KEY=VALUE]...]

Both programs need the feature `cuda`. The problem is the double well if none is given. The count
runs from one Adam update to the next, so it holds every launch of an iteration. Launches run one
after another, so their counts add. tests/cuda/stand_in/count.rs defines them.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Those of the RTX 2080 Ti of the published runs.
MULTIPROCESSORS = 68
# An untuned iteration, but on the problem's own grid, which a set number of iterations keeps to.
OWN_GRID = ["train.route_search=true", "train.iterations=250"]
ROWS = {
    "thread": "instructions on the longest thread",
    "critical": "the same, with divergence and waits at barriers",
    "issued": "instructions of all warps together",
    "launches": "launches",
}


def count(program: str, problem: str, settings: list[str], driver: Path) -> Counter[str]:
    sets = [word for setting in [*OWN_GRID, *settings] for word in ("--set", setting)]
    variables = {
        "LD_LIBRARY_PATH": str(driver),
        "STAND_IN_TRACE": "1",
        "STAND_IN_MULTIPROCESSORS": str(MULTIPROCESSORS),
    }
    totals: Counter[str] = Counter()
    updates = 0
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            [program, "run", problem, "--device", "cuda", "--out", f"{scratch}/run", *sets],
            env=os.environ | variables,
            stderr=subprocess.PIPE,
            text=True,
        ) as run,
    ):
        for line in run.stderr or []:
            words = line.removeprefix("stand-in trace: ").split()
            updates += words[:2] == ["launch", "update"]
            if updates == 2:
                run.kill()
                return totals
            if updates == 1 and words[:1] == ["launch"]:
                totals.update(dict(zip(words[2::2], map(int, words[3::2]), strict=True)))
                totals["launches"] += 1
    sys.exit(f"{program} did not train twice on the stand-in: run it with --device cuda to see why")


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    problem, *settings = sys.argv[3:] or [f"{ROOT}/examples/double-well.toml"]
    with tempfile.TemporaryDirectory() as driver:
        build = ["rustc", "--edition=2024", "--crate-type=cdylib", "-Copt-level=2"]
        source = f"{ROOT}/tests/cuda/stand_in/lib.rs"
        subprocess.run([*build, source, "-o", f"{driver}/libcuda.so.1"], check=True)
        other, ours = (count(own, problem, settings, Path(driver)) for own in sys.argv[1:3])
    print("| in one iteration | the other's | ours | ratio |\n|---|---|---|---|")
    for key, name in ROWS.items():
        print(f"| {name} | {other[key]:,} | {ours[key]:,} | {other[key] / ours[key]:.1f} |")


if __name__ == "__main__":
    main()
