"""Prints the microseconds that OpenMM takes for one force evaluation on one core, on its faster platform.

Usage: python benches/openmm_forces.py SYSTEM.xml ENERGIES.json    (needs `pip install openmm`)

It times Verlet steps without constraints, so that no call from Python is counted.
"""

import json
import sys
import time
from pathlib import Path

import openmm

PLATFORMS = {"Reference": {}, "CPU": {"Threads": "1"}}


def microseconds(system: openmm.System, positions: list[list[float]], platform: str) -> float:
    integrator = openmm.VerletIntegrator(1e-8)
    chosen = openmm.Platform.getPlatformByName(platform)
    context = openmm.Context(system, integrator, chosen, PLATFORMS[platform])
    context.setPositions(positions)

    def each(steps: int) -> float:
        start = time.perf_counter()
        integrator.step(steps)
        return (time.perf_counter() - start) / steps

    each(1)
    steps = max(1, int(0.1 / each(3)))
    return 1e6 * min(each(steps) for _ in range(5))


def main() -> None:
    system = openmm.XmlSerializer.deserialize(Path(sys.argv[1]).read_text())
    while system.getNumConstraints():
        system.removeConstraint(0)
    positions = json.loads(Path(sys.argv[2]).read_text())[0]["positions"]
    print(min(microseconds(system, positions, platform) for platform in PLATFORMS))


if __name__ == "__main__":
    main()
