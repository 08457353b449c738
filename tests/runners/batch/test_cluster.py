"""A Dask cluster is checked before it is trusted. Each here is real, and on this machine."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import COMMAND, ROOT, printed, read_csv, wait_for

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

    def start(folder, address=address):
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


@pytest.mark.slow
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


@pytest.fixture
def start_scheduler(tmp_path):
    """In a process of its own, which first runs some code."""
    schedulers = []

    def start(first, folder=tmp_path):
        code = f"{first}; from distributed.cli.dask_scheduler import main; main()"
        file = tmp_path / "scheduler.json"
        local = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-c", code, *local, f"--scheduler-file={file}"]
        schedulers.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        return schedulers[-1], json.loads(file.read_text())["address"]

    yield start
    for scheduler in schedulers:
        scheduler.kill()
        scheduler.wait()


def test_a_scheduler_needs_none_of_our_code(start_scheduler, start_worker, tmp_path):
    _, address = start_scheduler("import sys; sys.modules.update(runners=None, formulations=None)")
    start_worker(ROOT, address)
    run = sweep(address, tmp_path)
    run.communicate()
    assert (run.returncode, float(read_csv(tmp_path / "r.csv")[0]["TP"])) == (0, printed(2242.7068))


def test_another_version_of_dask_is_named(start_scheduler, tmp_path):
    older = (
        tmp_path / "older" / "distributed-2024.2.0.dist-info"
    )  # found first, in the working folder
    older.mkdir(parents=True)
    (older / "METADATA").write_text("Name: distributed\nVersion: 2024.2.0\n")
    _, address = start_scheduler("pass", older.parent)
    run = sweep(address, tmp_path)
    errors = run.communicate()[1]
    assert (run.returncode, len(errors.splitlines())) == (2, 1)
    assert "scheduler has distributed 2024.2.0" in errors


@pytest.mark.slow
def test_a_run_resumes_after_its_scheduler_is_lost(start_scheduler, start_worker, tmp_path, epq):
    scheduler, address = start_scheduler("pass")
    start_worker(ROOT, address)
    slowly = ["--vary", "A=30:40:2000", "--option", "max_iter=99"]
    run = sweep(address, tmp_path, *slowly)
    wait_for(lambda: (tmp_path / "r.csv").exists() and len(read_csv(tmp_path / "r.csv")) > 1)
    scheduler.kill()
    errors = [line for line in run.communicate()[1].splitlines() if "waiting up to" not in line]
    assert (run.returncode, len(errors)) == (2, 1), errors
    assert "lost the Dask scheduler" in errors[0]
    assert epq(*SWEEP, *slowly, "--resume").code == 0
    rows = read_csv(tmp_path / "r.csv")
    assert [int(row["row"]) for row in rows] == list(range(1, 2001))
    assert float(rows[-1]["TP"]) == printed(2242.7068)


@pytest.mark.slow
def test_a_worker_with_other_formulations_earlier_on_its_path(address, start_worker, tmp_path):
    other = copy_of_the_source(tmp_path / "other")
    shutil.rmtree(other / "runners")
    ledger = other / "formulations" / "cycle" / "ledger.py"
    ledger.write_text(ledger.read_text().replace("m.h_p * m.H", "2 * m.h_p * m.H"))
    start_worker(other)
    assert "has the hash" in sweep(address, tmp_path).communicate()[1]
