"""Samplers in other processes."""

import multiprocessing
import os
import pickle

import numpy as np
import pytest
from conftest import ROOT, Command, escape, same_files
from dask.distributed import Client

import driftbridge
from driftbridge import DriftbridgeWarning, InputError, Paths, Sampler


def test_two_dask_workers_draw_shards_that_equal_one_run(
    sampler: Sampler, command: Command
) -> None:
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, processes=True, **options) as client:
        workers = list(client.run(os.getpid).items())
        assert len({os.getpid(), *(pid for _, pid in workers)}) == 3
        jobs = [
            client.submit(draw, count, first_path=first, workers=worker)
            for draw in [sampler.sample, sampler.run]
            for (first, count), (worker, _) in zip([(1999, 2001), (0, 1999)], workers, strict=True)
        ]
        shards = client.gather(jobs)
    paths, joined = Paths.join(shards[:2]), driftbridge.join(shards[2:], paths=4000, out="joined")
    whole = driftbridge.run(escape(), seed=3, paths=4000)
    for name in ["states", "log_weights", "hitting_times"]:
        assert getattr(paths, name).tobytes() == getattr(whole, name).tobytes()
    assert paths.estimate.log_density == joined.log_density == whole.log_density
    assert same_files("joined", whole.folder, "paths.npy", "log_weights.npy", "hitting_times.npy")
    assert command("verify", "joined")["replay"] == "whole"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_can_draw(sampler: Sampler) -> None:
    expected = sampler.sample()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(sampler.sample).get(60).states, expected.states)


@pytest.mark.filterwarnings("ignore::driftbridge.DriftbridgeWarning")
def test_a_missing_repeated_or_foreign_shard_is_named(sampler: Sampler) -> None:
    other = escape().train(seed=4)
    draws = {"a": (sampler, 0), "b": (sampler, 10), "c": (sampler, 20), "other": (other, 10)}
    paths = {name: own.sample(10, first_path=first) for name, (own, first) in draws.items()}
    for name, (own, first) in draws.items():
        own.run(10, first_path=first, out=name)
    for names, index, words in [
        (["a", "c"], 1, "no shard has paths 10 to 19"),
        (["a", "b", "b"], 2, "also in|another shard too"),
        (["a", "other", "c"], 1, "is not that of"),
    ]:
        with pytest.raises(InputError, match=words) as of_folders:
            driftbridge.join(names)
        with pytest.raises(InputError, match=words) as of_paths:
            Paths.join(paths[name] for name in names)
        assert (of_folders.value.place, of_paths.value.place) == (names[index], f"shards[{index}]")


def test_a_workers_warnings_are_issued_where_its_results_arrive(sampler: Sampler) -> None:
    with pytest.warns(DriftbridgeWarning):
        paths, result = pickle.dumps(sampler.sample(30)), pickle.dumps(sampler.run(30))
    for arrive in [lambda: pickle.loads(paths).estimate, lambda: pickle.loads(result)]:
        with pytest.warns(DriftbridgeWarning) as issued:
            arrive()
        assert any("fewer than 100" in str(own.message) for own in issued)


@pytest.mark.filterwarnings("ignore::driftbridge.DriftbridgeWarning")
def test_stored_pickles_open_without_their_input_files() -> None:
    fixtures = ROOT / "tests/fixtures/store"
    sampler, paths, result = pickle.loads((fixtures / "python-1.pickle").read_bytes())
    expected = Sampler.load(fixtures / "0.1.0/hessian").sample(4)
    assert np.array_equal(sampler.sample(4).states, expected.states)
    assert paths.states == pytest.approx(expected.states, abs=1e-3)
    assert paths.estimate.log_density == result.log_density
    assert driftbridge.verify(result).weights == 4
