"""The manual's examples run as they stand."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import EXAMPLES, ROOT, Command, same_files

# The examples about molecules call OpenMM and MDTraj, and not this package.
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/molecules.md"})]
SBATCH = """#!/bin/sh
case $2 in
--wrap) sh -c "$3" ;;
--array=0-9) for i in $(seq 0 9); do SLURM_ARRAY_TASK_ID=$i SLURM_CPUS_PER_TASK=1 sh "$3" >&2; done ;;
esac
"""


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(
        f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(autouse=True)
def examples(scratch: None) -> None:
    shutil.copytree(EXAMPLES, "examples")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page: Path, command: Command) -> None:
    command("run", "examples/ou.toml")
    Path("page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    subprocess.run([sys.executable, "page.py"], check=True)


def test_the_job_array_gives_one_draw(command: Command) -> None:
    shard, submit = blocks(ROOT / "docs/clusters.md", "sh")
    Path("shard.sh").write_text(shard)
    Path("sbatch").write_text(SBATCH)
    Path("sbatch").chmod(0o755)
    environment = os.environ | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", submit], check=True, env=environment)
    command("sample", "trained", "--paths", 10_000, "--out", "whole")
    assert same_files("joined", "whole", "paths.npy", "summary.json", "report.html")
