"""A run that is stopped again and again ends with the result of one that never was."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from model_support import model
from PIL import Image
from test_models import ensemble  # noqa: F401

from mesocrowd import InputError, read_simulation, run_model
from mesocrowd.core import workers
from mesocrowd.core.folders import CHECKPOINT
from mesocrowd.system import tallies, trajectories
from mesocrowd.system.course import Course

pytestmark = pytest.mark.filterwarnings("ignore::mesocrowd.MesocrowdWarning")
SLOW = pytest.mark.slow
SQUARE = {"box": [0, 4, 0, 4], "h": 1}
LABELS = np.pad(np.full((6, 6), 2, np.uint8), 5, constant_values=1)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def eventful(**keys):
    """A held wall, a law, timed events, and triggers that change a wall and a rate."""
    species = {"A": {"radius": 0, "boundary": {"xm": {"concentration": "c"}}}, "B": {"radius": 0}}
    reactions = [("A -> B", "k"), {"equation": "B -> 0", "law": "B / (1 + B)"}]
    events = [{"time": 0.7, "add": "B", "count": 20}, {"time": 1, "scale": "A", "by": 0.5}]
    events += [{"when": "total(B) > 60", "change": "c", "to": "3.3 * t", "name": "full"}]
    events += [{"when": "t > 1.3", "change": "k", "to": 0.1}]
    spec = model(species, reactions, {"A": 100}, SQUARE, events=events, tolerance=1e-3)
    spec |= {"parameters": {"c": 7.1, "k": 1}, "spatial_tolerance": "off"}
    return spec | {"times": {"stop": 2, "count": 9}, "map_times": [0, 0.5, 1, 2]} | keys


def on_a_membrane(**keys):
    places = {"out": {"label": 1}, "in": {"label": 2}, "wall": {"between": ["out", "in"]}}
    species = {"A": {"compartment": "out", "gamma0": 1}, "M": {"compartment": "wall", "gamma0": 1}}
    geometry = {"layout": LABELS, "pixel_size": 0.25, "h": 1}
    binding = {"equation": "A <-> M", "rate": 1, "reverse_rate": 2}
    spec = model(species, [binding], {"A": 200}, geometry, compartments=places, tolerance=1e-3)
    return spec | {"times": [0, 0.3, 1], "solver": "both"} | keys


def stop_after(ticks, monkeypatch):
    """From now on, a process sends Ctrl-C once its trajectories have ticked so often."""
    follow, parent, counted = Course.follow, os.getpid(), []

    def stopping(self, run, tick=None, resume=None):
        def counting(now):
            counted.append(now)
            if len(counted) == ticks:
                os.kill(parent, signal.SIGINT)
                time.sleep(0.02 * (os.getpid() != parent))
            tick(now)

        return follow(self, run, tick and counting, resume)

    monkeypatch.setattr(Course, "follow", stopping)
    return counted


def interrupted(spec, ticks, monkeypatch, cores=(1,)):
    """The result, and how often it was stopped. A run that started over would never end."""
    with monkeypatch.context() as patch:
        counted = stop_after(ticks, patch)
        for stops in range(200):
            counted.clear()
            try:
                return run_model(spec, cores=cores[stops % len(cores)], checkpoint="run"), stops
            except KeyboardInterrupt:
                assert list(Path("run", CHECKPOINT).glob("*.npz"))
    raise AssertionError("the run makes no headway")


def assert_same(found, expected):
    for name in ("totals", "maps"):
        pd.testing.assert_frame_equal(
            getattr(found, name), getattr(expected, name), check_exact=True
        )
    assert found.about == expected.about


@pytest.mark.parametrize(
    ("spec", "ticks", "cores", "streamed"),
    [
        (eventful(solver="ode"), 9, [1], False),
        (eventful(trajectories=3), 4, [1], True),
        pytest.param(eventful(solver="ode"), 2, [1], True, marks=SLOW),
        pytest.param(eventful(solver="both", trajectories=5), 6, [2, 1], True, marks=SLOW),
        pytest.param(eventful(trajectories=300), 300, [2, 1], False, marks=SLOW),
        pytest.param(on_a_membrane(trajectories=2), 7, [1, 2], False, marks=SLOW),
    ],
)
def test_stops_change_no_bit(spec, ticks, cores, streamed, monkeypatch):
    monkeypatch.setattr(tallies, "MOST_IN_MEMORY", 0 if streamed else np.inf)
    result, stops = interrupted(spec, ticks, monkeypatch, cores)
    assert stops >= 3 and not any(Path().glob("run/*"))
    assert_same(result, run_model(spec))


@SLOW
def test_moving_crowders_are_met_again(ensemble, monkeypatch):  # noqa: F811
    spec = model("A", [("A -> 0", 1)], {"A": 300}, SQUARE, trajectories=2, solver="both")
    spec |= {"moving": {"ensemble": ensemble, "tau": 0.3}, "times": [0.45, 1], "tolerance": 1e-3}
    spec |= {"events": [{"time": 0.4, "add": "A", "count": 50, "at": [1, 1]}]}
    result, stops = interrupted(spec, 3, monkeypatch)
    assert stops > 10
    assert_same(result, run_model(spec))


@SLOW
def test_a_delayed_event_and_a_negative_amount_outlast_a_stop(monkeypatch):
    import libsbml

    document = libsbml.SBMLDocument(3, 1)
    sbml = document.createModel()
    box, kind, event = sbml.createCompartment(), sbml.createSpecies(), sbml.createEvent()
    box.initDefaults(), box.setId("box"), box.setSize(1), kind.initDefaults(), kind.setId("A")
    kind.setCompartment("box"), kind.setInitialConcentration(1)
    (rule := sbml.createRateRule()).setVariable("A"), rule.setMath(libsbml.parseL3Formula("-1"))
    trigger, change = event.createTrigger(), event.createEventAssignment()
    trigger.setMath(libsbml.parseL3Formula("A < 0.5")), event.setUseValuesFromTriggerTime(True)
    trigger.setInitialValue(True), trigger.setPersistent(True)
    event.createDelay().setMath(libsbml.parseL3Formula("1"))
    change.setVariable("A"), change.setMath(libsbml.parseL3Formula("A + 2"))
    libsbml.writeSBMLToFile(document, "m.xml")
    spec = {"sbml": "m.xml", "geometry": {"box": [0, 1, 0, 1], "h": 1}, "solver": "ode"}
    spec |= {"all_species": {"radius": 0}, "times": [1.25, 2], "tolerance": 1e-4}
    result, stops = interrupted(spec, 2, monkeypatch)
    assert stops > 5 and result.totals.amount.tolist() == pytest.approx([-0.25, 2], rel=1e-3)
    assert_same(result, run_model(spec))


def stopped_once(spec, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_after(12, patch)
        run_model(spec, checkpoint="run")
    return sorted(Path("run", CHECKPOINT).iterdir())


@pytest.mark.parametrize("damage", ["flip", "cut", "frames", "no frames"])
def test_a_damaged_checkpoint_is_reported_and_not_used(damage, monkeypatch, caplog):
    monkeypatch.setattr(tallies, "MOST_IN_MEMORY", 0)
    spec = model("A", [("A -> 0", 1)], {"A": 9}, SQUARE, times=[0, 1], solver="ode", tolerance=1e-3)
    frames, state = stopped_once(spec, monkeypatch)
    path = frames if "frames" in damage else state
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data[:100] if damage == "cut" else data)
    if damage == "no frames":
        path.unlink()
    assert_same(run_model(spec, checkpoint="run"), run_model(spec))
    assert "is damaged. The run starts over" in caplog.text and "Resuming" not in caplog.text


@SLOW
@pytest.mark.parametrize("change", ["nothing", "model", "image", "array", "version"])
def test_another_runs_checkpoint_is_not_used(change, monkeypatch, caplog):
    """The image bears only on an event that is still to come."""
    image = np.ones((4, 4), np.uint8)
    Image.fromarray(image).save("a.png")
    profile = {"image": image if change == "array" else "a.png", "pixel_size": 1}
    events = [{"when": "t > 0.9", "add": "A", "count": 5, "profile": profile}]
    spec = model("A", [("A -> 0", 1)], {"A": 9}, SQUARE, events=events, solver="ode")
    stopped_once(spec, monkeypatch)
    if change in ("image", "array"):
        image[0, 0] = 9
        Image.fromarray(image).save("a.png")
    if change == "version":
        monkeypatch.setattr("mesocrowd.system.identity._code", lambda: "another")
    spec |= {"seed": 1} if change == "model" else {}
    assert_same(run_model(spec, checkpoint="run"), run_model(spec))
    assert ("Resuming" in caplog.text) == (change == "nothing")
    assert ("is of another model, input file or version" in caplog.text) == (change != "nothing")


def test_a_checkpoint_that_cannot_be_written_does_not_cost_the_run(monkeypatch, caplog):
    def full(*_, **__):
        raise OSError(28, "")

    monkeypatch.setattr(trajectories, "SAVE_EVERY", 0)
    monkeypatch.setattr(trajectories, "SAVE_SHARE", np.inf)
    monkeypatch.setattr(np, "savez", full)
    spec = model("A", [("A -> 0", 1)], {"A": 9}, SQUARE, trajectories=3)
    assert_same(run_model(spec, checkpoint="run"), run_model(spec))
    assert caplog.text.count("No space left on device. The run goes on") == 1


@SLOW
def test_threads_give_the_same_where_there_is_no_fork(monkeypatch):
    monkeypatch.setattr(workers, "START", "spawn")
    spec = on_a_membrane(trajectories=3)
    assert_same(run_model(spec, cores=2, checkpoint="run"), run_model(spec))


COMMAND = """
import sys
from mesocrowd.cli.main import main
from mesocrowd.system import trajectories
trajectories.SAVE_EVERY, trajectories.SAVE_SHARE = 0.05, 1
sys.exit(main())
"""


@SLOW
def test_the_command_resumes_after_each_signal_and_leaves_no_checkpoint():
    spec = model("A", [("A -> 0", 1e-3)], {"A": 50_000}, SQUARE, trajectories=3)
    spec |= {"times": [0, 50, 100], "events": [{"time": 60, "scale": "A", "by": 0.9}]}
    Path("m.yaml").write_text(json.dumps(spec))
    words = ["simulate", "m.yaml", "--out", "out", "--cores", "2", "--no-pictures"]
    command, folder = [sys.executable, "-c", COMMAND, *words], Path("out", CHECKPOINT)
    options = {"env": os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, "text": True}
    for send, number, status in [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGKILL, -9),
        (os.kill, signal.SIGTERM, 143),
    ]:
        begun = time.time_ns()
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, start_new_session=True, **options
        ) as run:
            while not any(a.stat().st_mtime_ns > begun for a in folder.glob("[!.]*.npz")):
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.005)
            assert psutil.Process(run.pid).children()
            with pytest.raises(InputError, match="Another run is writing"):
                run_model(spec, checkpoint="out")
            send(run.pid, number)
            said = run.communicate(timeout=30)[1]  # the pipe closes when the last worker ends
        assert run.returncode == status and "Traceback" not in said
        assert ("Run it again to resume" in said) == (status > 0)
    assert "Resuming" in subprocess.run(command, capture_output=True, check=True, **options).stderr
    expected = run_model("m.yaml")
    pd.testing.assert_frame_equal(read_simulation("out").maps, expected.maps, check_exact=True)
    assert not folder.exists() and not list(Path("out").glob("*.png"))
