"""Batches lose no row, whatever happens to the processes and the disk."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import pandas as pd
import psutil
import pytest
from filelock import FileLock
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from formulations.model import templates
from runners import load_scenarios, run_batch, solve
from runners.batch import engine
from runners.batch.entries import Batch, Entry
from runners.batch.layout import Layout
from runners.batch.pools import Where, open_pool
from runners.processes.workers import SpareWorkers, Worker
from tests.helpers import COMMAND, ROOT, printed, read_csv, read_excel, slow, wait_for
from tests.oracle import PAPER
from tests.references import PLANTS_FILE, is_right

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")
COUNT = 500
BATCH = ["batch", "t.csv", "--base", "paper"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(
        "name,G1\n" + "".join(f'"n\n{n}",{1000 + n}\n' for n in range(COUNT))
    )
    return tmp_path / "t.csv"


@pytest.fixture(scope="module")
def undisturbed():
    frame = run_batch(pd.DataFrame({"G1": range(1000, 1000 + COUNT)}), "paper")
    return [
        (f"n\n{row - 1}", policy, profit)
        for row, policy, profit in frame[["row", "policy", "TP"]].to_numpy()
    ]


def stored(path):
    rows = json.loads(path.read_text()) if path.suffix == ".json" else read_csv(path)
    return [(row["name"], row["policy"], float(row["TP"])) for row in rows]


def start(journal, *arguments, **options):
    """Returns once some rows are on disk."""
    process = psutil.Popen(
        [*COMMAND, *BATCH, *arguments], stderr=subprocess.PIPE, text=True, **options
    )
    wait_for(lambda: journal.exists() and journal.stat().st_size > 20_000)
    return process


@pytest.mark.slow
def test_reference_plants_whatever_the_workers_and_neighbours():
    table, base = pd.read_csv(PLANTS_FILE), load_scenarios("paper")
    frame = run_batch(table, base, workers=2)
    assert frame["name"].unique().tolist() == table["name"].tolist()
    assert all(
        is_right((r.name, r.policy, r.dynamics), r.TP if r.TP == r.TP else None)
        for r in frame.itertuples()
    )
    backwards = run_batch(table[::-1], base).sort_values("name", kind="stable", ignore_index=True)
    shared = ["row", "iterations"]  # a row's iterations are those of the call that it was part of
    pd.testing.assert_frame_equal(
        backwards.drop(columns=shared), frame.drop(columns=shared), check_exact=True
    )


def test_rows_that_differ_in_numbers_share_one_model(paper, monkeypatch):
    built = []
    monkeypatch.setattr(
        templates, "assemble", lambda *s, real=templates.assemble: built.append(s) or real(*s)
    )
    limits = [300, 540, 999]
    table = pd.DataFrame(
        {"constraints.shared": [f"max(I1, I2) <= {n}" for n in limits], "bounds.T.max": limits}
    )
    assert run_batch(table, paper)["TP"].tolist() == printed([2170.5063, 2241.6199, 2242.7068])
    assert len(built) == 1


@posix_only
def test_descriptors_stay_flat(paper):
    solve(paper, verbose=True)
    before = psutil.Process().num_fds()
    for n in range(50):
        solve(paper.override({"G1": n}), options={"tol": 1e-8 + n * 1e-10})
    assert psutil.Process().num_fds() <= before


@posix_only
@pytest.mark.parametrize(
    ("name", "blow", "code"),
    [slow("r.csv", "SIGINT", 130), ("r.csv", "SIGKILL", -9), slow("r.json", "SIGKILL", -9)],
)
def test_resume_after_an_interruption(epq, table, undisturbed, name, blow, code):
    out = table.with_name(name)
    journal = out if name == "r.csv" else table.with_name("r.json.partial")
    process = start(
        journal,
        "--out",
        name,
        "--workers",
        "1",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    workers = process.children()
    process.send_signal(getattr(signal, blow))
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == code
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    journal.write_bytes(journal.read_bytes()[:-37])  # a half-written last line
    assert epq(*BATCH, "--out", name).code == 2
    run = epq(*BATCH, "--out", name, "--resume")
    assert (run.code, run.err, stored(out)) == (
        0,
        f"1000 rows in {name}: 1000 optimal\n",
        undisturbed,
    )


@posix_only
@pytest.mark.slow
def test_resume_after_a_full_disk(epq, table, undisturbed):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    process = start(table.with_name("r.csv"), "--out", "r.csv", preexec_fn=small_disk)
    assert ("--resume" in process.communicate()[1], process.returncode) == (True, 2)
    assert epq(*BATCH, "--out", "r.csv", "--resume").code == 0
    assert stored(table.with_name("r.csv")) == undisturbed


def test_resume_from_any_cut(epq, tmp_path):
    sweep = [
        "sweep",
        "--dynamics",
        "exact",
        "--set",
        "name=a\n,b",
        "--vary",
        "q=0:0.1:3",
        "--out",
        "r.csv",
    ]
    epq(*sweep)
    whole = (tmp_path / "r.csv").read_bytes()
    line_ends = [
        at + shift for at, byte in enumerate(whole) if byte == ord("\n") for shift in (0, 1)
    ]
    for cut in (0, 9, *line_ends):
        (tmp_path / "r.csv").write_bytes(whole[:cut])
        assert epq(*sweep, "--resume").code == 0
        assert (tmp_path / "r.csv").read_bytes() == whole, cut


@pytest.mark.parametrize("name", ["results.csv", "results.json"])
def test_a_batch_interrupted_under_format_1_resumes(epq, tmp_path, name):
    shutil.copytree(ROOT / "tests" / "stored" / "format1", tmp_path, dirs_exist_ok=True)
    assert epq("batch", "table.csv", "--base", "base.toml", "--out", name, "--resume").code == 0
    assert [row[2] for row in stored(tmp_path / name)] == printed([2170.5063, 2241.6199, 2242.7068])


def test_a_workbook_whose_cells_now_read_differently_resumes(epq, tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "format1", tmp_path, dirs_exist_ok=True)
    run = epq("batch", "book.xlsx", "--base", "paper", "--out", "book.csv", "--resume")
    assert run.err == "4 rows in book.csv: 2 optimal, 2 invalid\n"


@pytest.mark.slow
def test_earlier_results_and_inputs_are_safe(epq, tmp_path):
    (tmp_path / "t.csv").write_text("q\n0.1\n")
    assert epq(*BATCH, "--out", "r.xlsx").code == 0
    assert epq(*BATCH, "--out", "r.xlsx", "--resume").code == 0
    assert "--force" in epq(*BATCH, "--out", "r.xlsx").err
    assert "inputs changed" in epq(*BATCH, "--out", "r.xlsx", "--resume", "--set", "A=41").err
    (tmp_path / "t.csv").write_text("q\n2\n")
    assert "inputs changed" in epq(*BATCH, "--out", "r.xlsx", "--resume").err
    assert "never overwritten" in epq(*BATCH, "--out", tmp_path / "t.csv", "--force").err
    assert "no option" in epq(*BATCH, "--out", "r.xlsx", "--force", "--option", "toll=1").err
    refused = epq("solve", "--out", "r.xlsx", "--verbose").err
    assert ("results of a batch" in refused, "Number of Iterations" in refused) == (True, False)
    assert read_excel("r.xlsx")["TP"][0] == printed(2242.7068)
    assert epq(*BATCH, "--out", "r.xlsx", "--force").code == 1
    assert read_excel("r.xlsx")["status"][0] == "invalid"


def test_names_stay_text_and_numbers_stay_numbers(epq, tmp_path):
    for name in ("r.csv", "r.xlsx"):
        epq("sweep", "--set", "name==1+1", "--vary", "s_p=0", "--out", name)
    row = read_csv(tmp_path / "r.csv")[0]
    assert (row["name"], float(row["TP"]) < 0) == ("'=1+1", True)
    sheet = load_workbook(tmp_path / "r.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["F2"].value < 0) == ("=1+1", "s", True)


@dataclass
class Saboteur:
    """A reader whose second entry kills any worker, and whose fourth hangs it."""

    main_process: int

    def read(self, number, item):
        if os.getpid() != self.main_process and number == 2:
            os._exit(9)
        if os.getpid() != self.main_process and number == 4:
            time.sleep(600)
        return Entry({"parameters": PAPER, "policy": "sell"})


@pytest.mark.slow
def test_a_crash_or_a_hang_costs_only_its_row(monkeypatch):
    monkeypatch.setattr(engine, "_GRACE_SECONDS", 3)
    batch = Batch(Saboteur(os.getpid()), lambda: iter(range(40)), 40, Layout(), {}, "", [])
    statuses = [row["status"] for row in engine.run_for_rows(batch, Where(workers=1))]
    assert statuses == ["optimal", "failed", "optimal", "limit", *["optimal"] * 36]


@pytest.mark.slow
def test_a_killed_worker_costs_nothing(table, undisturbed):
    process = start(table.with_name("r.csv"), "--out", "r.csv", "--workers", "2")
    process.children()[0].kill()
    process.communicate()
    assert (process.returncode, stored(table.with_name("r.csv"))) == (0, undisturbed)


@pytest.mark.slow
def test_workers_need_no_main_guard_under_spawn(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, runners\nmultiprocessing.set_start_method('spawn')\n"
        "print(runners.sweep('paper', {'q': [0.1, 0.2]}, workers=2)['TP'][0])"
    )
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert float(run.stdout) == printed(2242.7068)


@posix_only
@pytest.mark.slow
def test_progress_shows_on_a_terminal(table):
    import pty

    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, *BATCH, "--out", "r.csv"], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    while b"optimal" not in shown:
        shown += os.read(ours, 4096)
    code = process.wait()  # before closing, or its last write would fail
    os.close(ours)
    assert (code, b"scenarios/s" in shown, b"left" in shown) == (0, True, True)


@pytest.mark.needs("distributed")
@pytest.mark.slow
def test_a_dask_cluster_with_a_worker_killed_midway(table, undisturbed):
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        slowly = "--option", "max_iter=100"  # which solves each row alone
        remotely = "--scheduler", cluster.scheduler_address
        process = start(table.with_name("r.csv"), "--out", "r.csv", *slowly, *remotely)
        victim.kill()
        assert len(read_csv(table.with_name("r.csv"))) < 2 * COUNT
        process.communicate()
    assert (process.returncode, stored(table.with_name("r.csv"))) == (0, undisturbed)


def test_a_workbook_takes_any_text(epq, tmp_path):
    (tmp_path / "t.csv").write_text(f"q,note\n0.1,a\uffffb\n0.1,{'x' * 40_000}\n", "utf-8")
    with pytest.warns(UserWarning, match="text in note was cut"):
        assert epq(*BATCH, "--keep", "note", "--policy", "sell", "--out", "r.xlsx").code == 0
    notes = read_excel("r.xlsx")["note"]
    assert [unescape(notes[0]), len(notes[1])] == ["a\uffffb", 32_767]


@pytest.mark.slow
def test_a_second_run_cannot_write_the_same_results(epq, tmp_path):
    (tmp_path / "t.csv").write_text("q\n0.1\n")
    with FileLock(tmp_path / "r.csv.lock"):
        assert "another run is writing" in epq(*BATCH, "--out", "r.csv").err
    assert epq(*BATCH, "--out", "r.csv", "--time-limit", "1e12").code == 0
    assert not (tmp_path / "r.csv.lock").exists()


def test_stopping_a_worker_stops_what_it_started():
    worker = Worker()
    sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
    child = psutil.Process(worker.call(os.spawnv, os.P_NOWAIT, sleeper[0], sleeper, timeout=None))
    worker.close()
    assert wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def test_a_second_batch_takes_over_the_workers_of_the_first(tmp_path, monkeypatch):
    def process_ids():
        with open_pool(Where(workers=1), 1, 1) as pool:
            return pool.call(os.getpid, timeout=None), pool.call(os.getcwd, timeout=None)

    first, second = process_ids(), process_ids()
    monkeypatch.chdir(tmp_path.parent)
    elsewhere = process_ids()
    assert first == second
    assert elsewhere[1] == str(tmp_path.parent) != first[1]
    wait_for(lambda: not psutil.pid_exists(first[0]))


def test_a_spare_worker_ends_when_no_job_comes():
    spares = SpareWorkers((), seconds=0.1)
    (worker,) = spares.take(1)
    process_id = worker.call(os.getpid, timeout=None)
    spares.keep([worker])
    del worker
    assert wait_for(lambda: not psutil.pid_exists(process_id))
