"""Kills, rivals, full disks and damaged tables."""

import contextlib
import os
import shutil
import signal
import subprocess
import time

import pytest
from support import snakemake, snakemake_command, sweep

pytestmark = pytest.mark.slow
SWEEP = sweep(seeds=120) | {"seeds_per_job": 30}


def tables(folder):
    return {path.name: path.read_bytes() for path in (folder / "out/tables/s").iterdir()}


def started(folder):
    command = snakemake_command(folder, SWEEP)
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True)


def wait_for(folder, pattern, process):
    deadline = time.monotonic() + 120
    while not any(folder.glob(pattern)):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    snakemake(folder := tmp_path_factory.mktemp("undisturbed"), SWEEP)
    return folder


def test_the_same_command_finishes_after_sigkill(expected, tmp_path, cli):
    moments = [
        ".full",
        "layouts/**/*.parquet",
        "solves/**/*.parquet",
        "solves/**/seed=60-89.parquet",
    ]
    kept = {}
    for number, moment in enumerate([*moments, "logs/aggregate/*", ".drafts/*.pdf"]):
        process = started(tmp_path)
        wait_for(tmp_path / "out", moment, process)
        # In turn everything, and Snakemake alone, which leaves its jobs as orphans.
        (os.kill if number % 2 else os.killpg)(process.pid, signal.SIGKILL)
        process.wait()
        if "aggregate" in moment:
            kept = {
                path: path.stat().st_mtime_ns for path in tmp_path.glob("out/solves/**/*.parquet")
            }
    snakemake(tmp_path, SWEEP)
    assert tables(tmp_path) == tables(expected)
    assert len(kept) == 8 and all(path.stat().st_mtime_ns == kept[path] for path in kept)
    assert cli("audit out")[0] == 0


@pytest.mark.parametrize("same_folder", [True, False])
def test_a_second_run_is_refused_and_the_first_unharmed(same_folder, expected, tmp_path):
    first, elsewhere = started(tmp_path), tmp_path if same_folder else tmp_path / "elsewhere"
    elsewhere.mkdir(exist_ok=True)
    wait_for(tmp_path, "out/layouts/**/*.parquet", first)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        results = "out" if same_folder else "../out"
        second = snakemake(elsewhere, SWEEP | {"results": results}, check=False)
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    assert second.returncode and "Another run is writing" in second.output
    assert first.wait(120) == 0
    assert tables(tmp_path) == tables(expected)


def test_a_truncated_table_is_named(expected, tmp_path):
    shutil.copytree(expected / "out", tmp_path / "out")
    shutil.rmtree(tmp_path / "out/figures")
    table = tmp_path / "out/tables/s/summary.parquet"
    os.truncate(table, 100)
    done = snakemake(tmp_path, SWEEP, check=False)
    assert done.returncode and "summary.parquet is truncated" in done.output
    assert "Traceback" not in done.output and not any(tmp_path.glob("out/figures/*"))
    table.unlink()
    snakemake(tmp_path, SWEEP)
    assert tables(tmp_path) == tables(expected)


@contextlib.contextmanager
def small_disk(folder, size):
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", folder]).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_leaves_nothing_half_written(expected, tmp_path, cli):
    with small_disk(tmp_path / "out", "200k"):
        done = snakemake(tmp_path, SWEEP, check=False)
        assert done.returncode and "No space left on device" in done.output
        assert "Traceback" not in done.output
        for path in (tmp_path / "out").rglob("*.parquet"):
            assert path.read_bytes() == (expected / path.relative_to(tmp_path)).read_bytes()
        subprocess.run(["mount", "-o", "remount,size=20m", tmp_path / "out"], check=True)
        snakemake(tmp_path, SWEEP)
        assert tables(tmp_path) == tables(expected)
        assert cli("audit out")[0] == 0
