"""Progress, the interpreter's lock, and Ctrl-C."""

import os
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import IPython.display
import pytest
from conftest import EXAMPLES, escape, same_files

import driftbridge
from driftbridge import Progress, progress

ENDLESS = {"train.iterations": 10_000_000}


def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_call() -> None:
    def interrupt() -> None:
        while not Path("run/checkpoint.safetensors").exists():
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        driftbridge.run(escape(), overrides=ENDLESS, out="run", progress_bar=False)
    while Path("run/writer.lock").exists():
        time.sleep(0.02)
    assert not Path("run/manifest.json").exists()


@pytest.mark.filterwarnings("ignore::driftbridge.DriftbridgeWarning")
def test_a_call_that_its_listener_cancels_resumes_to_the_same_bits() -> None:
    def cancel(now: Progress) -> None:
        if now.stage == "training" and 0 < now.done < now.total:
            raise TimeoutError

    keys = {"overrides": {"train.iterations": 600, "train.route_search": False}}
    file = EXAMPLES / "double-well.toml"
    with pytest.raises(TimeoutError):
        driftbridge.run(file, **keys, out="stopped", progress_bar=cancel)
    while Path("stopped/writer.lock").exists():
        time.sleep(0.02)
    driftbridge.run(file, **keys, out="stopped", resume=True)
    driftbridge.run(file, **keys, out="whole")
    assert same_files("stopped", "whole", "paths.npy", "model.safetensors")


def show(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_LOG", 0)
    with progress.watched(None, True) as (_, listen):
        listen("training", 10, 30)


@pytest.mark.parametrize(
    ("is_terminal", "expected"),
    [(False, "training 10/30\n"), (True, "#" * 10 + "-" * 20 + " 10/30")],
)
def test_standard_error_shows_the_progress(
    is_terminal: bool,
    expected: str,
    monkeypatch: pytest.MonkeyPatch,
    capsys: pytest.CaptureFixture[str],
) -> None:
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    show(monkeypatch)
    assert expected in capsys.readouterr().err


def test_a_notebook_shows_a_bar_and_then_clears_it(monkeypatch: pytest.MonkeyPatch) -> None:
    shown = []

    def display(page: IPython.display.HTML, display_id: bool) -> SimpleNamespace:
        shown.append(page)
        return SimpleNamespace(update=shown.append)

    monkeypatch.setattr(IPython, "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", display)
    show(monkeypatch)
    assert [page.data for page in shown] == [
        'training <progress value="10" max="30"></progress> 10/30',
        "",
    ]
