"""A Dask cluster is checked before it is trusted. Each here is real, and on this machine."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import COMMAND, ROOT, printed, read_csv

pytestmark = pytest.mark.needs("distributed")
SWEEP = ["sweep", "--policy", "sell", "--dynamics", "exact", "--vary", "q=0.1", "--out", "r.csv"]


@pytest.fixture
def address():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def start_worker(address):
    """With the packages in a folder ahead of those installed."""
    workers = []

    def start(folder):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
        local = ["--host=127.0.0.1", "--no-nanny", "--no-dashboard"]
        env = os.environ | {"PYTHONPATH": str(folder)}
        workers.append(
            subprocess.Popen([*command, *local], cwd=folder, env=env, stderr=subprocess.DEVNULL)
        )

    yield start
    for worker in workers:
        worker.kill()
        worker.wait()


def sweep(address, folder, *more):
    command = [*COMMAND, *SWEEP, "--scheduler", address, *more]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)


def copy_of_the_source(folder):
    for package in ("formulations", "runners"):
        shutil.copytree(ROOT / package, folder / package)
    return folder


def test_a_run_waits_aloud_for_a_late_worker(address, start_worker, tmp_path):
    run = sweep(address, tmp_path)
    assert "waiting up to 60 s for a worker" in run.stderr.readline()
    start_worker(copy_of_the_source(tmp_path / "same"))
    run.communicate()
    assert (run.returncode, float(read_csv(tmp_path / "r.csv")[0]["TP"])) == (0, printed(2242.7068))


def test_a_run_gives_up_on_an_empty_cluster(address, tmp_path):
    run = sweep(address, tmp_path, "--wait", "0.5")
    assert ("raise --wait" in run.communicate()[1], run.returncode) == (True, 2)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("formulations/cycle/ledger.py", "m.h_p * m.H", "2 * m.h_p * m.H", "has the hash"),
        ("runners/__init__.py", "import sys", "raise ImportError('absent')", "absent"),
    ],
)
def test_a_worker_with_other_code_stops_the_run(
    address, start_worker, tmp_path, file, old, new, words
):
    other = copy_of_the_source(tmp_path / "other")
    (other / file).write_text((other / file).read_text().replace(old, new))
    start_worker(other)
    run = sweep(address, tmp_path)
    errors = run.communicate()[1]
    assert (run.returncode, words in errors, "Traceback" in errors) == (2, True, False)
    assert not (tmp_path / "r.csv").exists()
