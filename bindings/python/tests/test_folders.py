"""How a result's arrays and its temporary folder last."""

import pickle
import shutil
import warnings
import weakref
from pathlib import Path

import numpy as np
import pytest

import driftbridge
from driftbridge import DriftbridgeWarning, Model, Problem

BRIDGE = Problem(Model("x", drift=0, diffusion=1), start=0, end=1, horizon=1, steps=4)


def test_paths_taken_one_by_one_share_one_map() -> None:
    result = driftbridge.run(BRIDGE, paths=2000)
    paths = [result.states[index] for index in range(2000)]
    assert len({id(path.base.base) for path in paths}) == 1
    assert np.array_equal(paths, result.states)


def test_on_windows_a_temporary_folder_is_deleted_only_once_it_is_unmapped(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setattr("driftbridge.results._MAPS_HOLD_FILES", True)
    result = driftbridge.run(BRIDGE)
    folder, path = result.folder, result.states[0]
    memory_map, remove, unmapped = weakref.ref(path.base.base.base), shutil.rmtree, []

    def watched(folder: Path, ignore_errors: bool) -> None:
        unmapped.append(memory_map() is None)
        remove(folder)

    monkeypatch.setattr(shutil, "rmtree", watched)
    del result
    assert folder.exists() and path[-1, 0] == 1
    del path
    assert unmapped == [True] and not folder.exists()


def test_unpickling_shows_warnings_that_are_errors_and_does_not_raise() -> None:
    with pytest.warns(DriftbridgeWarning):
        pickled = pickle.dumps(driftbridge.run(BRIDGE, paths=30))
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("error", DriftbridgeWarning)
        result = pickle.loads(pickled)
    assert [str(warning.message) for warning in shown] == result.warnings != []
