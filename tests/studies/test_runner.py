import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.engines import qmle
from archmx.studies import Cell, published, replication, reproduce, runner
from archmx.studies.store import FILE_NAME, Store

PLAN = {
    Cell(study, 5, 500, 0.0, model, "normal", 0.0, method): 6
    for study in ("testing", "selection")
    for model in (1, 3)
    for method in ("anova", "linear", "score")
}


def run(plan, folder, **options):
    return reproduce(plan, folder, **({"workers": 1, "progress": False} | options))


def contents(folder):
    with closing(Store(folder)) as store:
        stored = {cell: {i: p.tolist() for i, p in runs.items()} for cell, runs in store.read()}
    return stored, {path.name: path.read_text() for path in folder.glob("*.csv")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(PLAN, tmp_path_factory.mktemp("unbroken")).folder


@pytest.mark.slow
def test_results_do_not_depend_on_workers_order_or_batching(unbroken, tmp_path):
    run({cell: 4 for cell in reversed(PLAN) if cell.model == 3}, tmp_path)
    run(PLAN, tmp_path, workers=2)
    (stored, summaries), (expected, expected_summaries) = contents(tmp_path), contents(unbroken)
    assert summaries == expected_summaries
    for cell, runs in expected.items():  # a matrix product's last bit depends on its width
        np.testing.assert_allclose(list(stored[cell].values()), list(runs.values()), rtol=1e-10)


def cluster_of(workers):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    return distributed.LocalCluster(n_workers=workers, processes=False, protocol="tcp", **options)


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"SCHEDULER_WAIT": 2, "WORKER_WAIT": 0.2, "POLL": 0.1}.items():
        monkeypatch.setattr(runner, name, seconds)
    pytest.importorskip("distributed")  # which adds its defaults to Dask's settings
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}):
        yield


def test_a_scheduler_with_no_workers_is_named(tmp_path, impatient):
    with (
        cluster_of(0) as cluster,
        pytest.warns(archmx.ArchmxWarning, match="no workers: waiting"),
        pytest.raises(archmx.InputError, match="no workers.*dask worker tcp://127.0.0.1"),
    ):
        run(PLAN, tmp_path, scheduler=cluster.scheduler_address)


@pytest.mark.filterwarnings("ignore::archmx.ArchmxWarning")
@pytest.mark.parametrize(("part", "message"), [("scheduler", "was lost"), ("worker", "no workers")])
@pytest.mark.slow
def test_a_cluster_lost_in_mid_run_loses_nothing(
    unbroken, tmp_path, monkeypatch, impatient, part, message
):
    monkeypatch.setattr(runner, "DASK_BACKLOG", 2)
    with cluster_of(1) as cluster, monkeypatch.context() as patch:

        def save_then_fail(*arguments, save=Store.save):
            save(*arguments)
            cluster.sync((cluster.scheduler if part == "scheduler" else cluster.workers[0]).close)

        patch.setattr(Store, "save", save_then_fail)
        with pytest.raises(archmx.InputError, match=f"{message}.*resumes"):
            run(PLAN, tmp_path, scheduler=cluster.scheduler_address)
    assert contents(tmp_path)[0]
    run(PLAN, tmp_path)
    assert contents(tmp_path) == contents(unbroken)


@pytest.mark.slow
def test_two_runs_started_together_share_a_folder(unbroken, tmp_path):
    with ThreadPoolExecutor() as pool:
        list(pool.map(run, [PLAN, dict.fromkeys(PLAN, 2)], [tmp_path] * 2))
    assert contents(tmp_path) == contents(unbroken)


def test_a_store_kept_locked_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("archmx.studies.store.LOCK_WAIT", 0.05)
    with closing(Store(tmp_path)) as other, other.locked():  # noqa: SIM117
        with pytest.raises(archmx.InputError, match="Another run.*locked"):
            run(PLAN, tmp_path)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE results SET pvalues = substr(pvalues, 2)",
        "UPDATE results SET pvalues = NULL",
        "UPDATE results SET cell = substr(cell, 2)",
        "UPDATE facts SET value = '{'",
        "DROP TABLE results",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-4096] + bytes(4096),
    ],
)
def test_a_damaged_store_is_named_and_left_alone(unbroken, tmp_path, damage):
    path, content = tmp_path / FILE_NAME, (unbroken / FILE_NAME).read_bytes()
    path.write_bytes(damage(content) if callable(damage) else content)
    if not callable(damage):
        with closing(sqlite3.connect(path)) as database:
            database.executescript(damage)
    before = path.read_bytes()
    with pytest.raises(archmx.InputError, match="damaged.*move it away"):
        run(PLAN, tmp_path)
    assert path.read_bytes() == before


def test_numpy_numbers_name_the_same_cells(tmp_path):
    cell = Cell("testing", 2, 500, 0.5, 1, "t", 0.3, "anova")
    twin = cell._replace(d=np.int64(2), n=np.int32(500), model=np.int8(1), c=np.float32(0.3))
    run({twin: np.int64(2)}, tmp_path)
    run({cell: 3}, tmp_path)
    assert {key: len(runs) for key, runs in contents(tmp_path)[0].items()} == {cell: 3}


@pytest.mark.parametrize("change", [{"d": 3}, {"n": 0.5}, {"method": "x"}, {"shocks": "x"}])
def test_a_cell_outside_the_studies_is_refused(tmp_path, change):
    with pytest.raises(archmx.InputError):
        run({next(iter(PLAN))._replace(**change): 1}, tmp_path)


@pytest.mark.slow
def test_a_dask_cluster_gives_identical_results(unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        run(PLAN, tmp_path, scheduler=cluster.scheduler_address)
    assert contents(tmp_path) == contents(unbroken)


KILLED_IN_MID_WRITE = """
import sys, time
from archmx.studies import Cell, reproduce, store

def save_then_hang(self, cells, replication, pvalues, save=store.Store.save):
    if replication < 2:
        return save(self, cells, replication, pvalues)
    self._database.execute("PRAGMA cache_size = 1")  # so that the open transaction reaches the disk
    self._database.execute("UPDATE results SET pvalues = zeroblob(40000)")
    print("writing", flush=True)
    time.sleep(60)

store.Store.save = save_then_hang
reproduce({plan!r}, sys.argv[1], workers=1, progress=False)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_run_killed_in_mid_write_resumes_to_the_same_results(unbroken, tmp_path, monkeypatch):
    command = [sys.executable, "-c", KILLED_IN_MID_WRITE.format(plan=PLAN), tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "writing\n"
        child.send_signal(signal.SIGKILL)
    assert (tmp_path / f"{FILE_NAME}-journal").exists()
    redone, compute = set(), runner._run
    monkeypatch.setattr(runner, "_run", lambda task: redone.add(task[1]) or compute(task))
    run(PLAN, tmp_path)
    assert redone == {2, 3, 4, 5}
    assert contents(tmp_path) == contents(unbroken)


LONG_RUN = """
import multiprocessing, sys
from archmx.studies import Cell, reproduce, store

def name_the_workers(*arguments):
    print(*(child.pid for child in multiprocessing.active_children()), flush=True)

store.Store.save = name_the_workers
plan = {Cell("testing", 2, 500, 0.0, 1, "t", 0.0, "anova"): 5000}
reproduce(plan, sys.argv[1], workers=2, progress=False)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGTERM")
def test_the_workers_end_when_the_run_is_terminated(tmp_path):
    psutil = pytest.importorskip("psutil")
    command = [sys.executable, "-c", LONG_RUN, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        workers = [psutil.Process(int(pid)) for pid in child.stdout.readline().split()]
        child.terminate()
    assert len(workers) == 2

    def is_alive(worker):
        with suppress(psutil.NoSuchProcess):
            return worker.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 20
    while (alive := list(filter(is_alive, workers))) and time.monotonic() < deadline:
        time.sleep(0.1)
    for worker in alive:
        worker.kill()
    assert not alive


def test_other_settings_or_other_code_are_refused(unbroken, monkeypatch):
    before = contents(unbroken)
    with monkeypatch.context() as patch:
        patch.setitem(replication.SETTINGS, "window", 9)
        with pytest.raises(archmx.InputError, match="other settings.*'window': 7"):
            run(PLAN, unbroken)
    monkeypatch.setattr("archmx.paper.rice_variance", lambda v: v.var(axis=-1))
    with pytest.raises(archmx.InputError, match="other code.*'anova'.*'stored'"):
        run(PLAN, unbroken)
    assert "another version of archmx: anova." in str(run("stored", unbroken))
    assert contents(unbroken) == before


def restore(name, folder):
    dump = Path(__file__).parents[1] / "fixtures" / f"study-{name}.sql"
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        database.executescript(dump.read_text())


@pytest.mark.parametrize("release", ["036926f", "c68d64d"])
def test_a_released_store_opens_whole_and_its_anova_test_resumes(release, tmp_path):
    restore(release, tmp_path)
    assert "anova" not in run("stored", tmp_path).outdated
    counts = pd.read_csv(tmp_path / "selection_counts.csv", index_col="method")
    assert counts["correctly_selected"].to_dict() == {"anova": 1.5, "score": 3}  # as released
    resumed = run({Cell("selection", 5, 1000, 0.5, 1, "normal", 0.0, "anova"): 3}, tmp_path)
    assert resumed.overview["replications"].to_dict() == {"anova": 3, "score": 2}


def test_a_store_of_format_1_still_opens(tmp_path):
    restore("format-1", tmp_path)
    run({}, tmp_path)
    row = pd.read_csv(tmp_path / "testing.csv").squeeze()
    assert row[["model", "shocks", "c", "method"]].tolist() == [1, "t", 0.3, "anova"]
    assert row[["rejection_rate", "replications", "failures"]].tolist() == [0.5, 2, 1]


def test_there_is_nothing_to_summarise_in_an_empty_folder(tmp_path):
    with pytest.raises(archmx.InputError, match="no replications"):
        run("stored", tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_newer_or_damaged_store_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(archmx.InputError, match="format 2"):
        run(PLAN, tmp_path)
    (tmp_path / FILE_NAME).write_text("not a database, by any means")
    with pytest.raises(archmx.InputError, match="Cannot open"):
        run(PLAN, tmp_path)


def test_a_failed_fit_is_counted_and_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(qmle, "MAX_ITERATIONS", 1)
    result = run({Cell("selection", 5, 500, 0.0, 7, "normal", 0.0, "linear"): 3}, tmp_path)
    assert result.overview.loc["linear", ["replications", "failures"]].tolist() == [3, 3]
    counts = pd.read_csv(tmp_path / "selection_counts.csv")
    assert counts[["incorrectly_excluded", "replications"]].to_numpy().tolist() == [[3, 3]]


def test_an_error_inside_a_rival_is_a_failed_fit_and_ends_no_run(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise ValueError("attempt to get argmin of an empty sequence")

    monkeypatch.setattr("archmx.studies.replication.lasso_selects", refuse)
    result = run({Cell("selection", 5, 500, 0.0, 7, "normal", 0.0, "lasso"): 2}, tmp_path)
    assert result.overview.loc["lasso", ["replications", "failures"]].tolist() == [2, 2]


def test_summaries_equal_a_count_by_hand(unbroken):
    cell = Cell("selection", 5, 500, 0.0, 3, "normal", 0.0, "score")
    draws = [archmx.studies.draw(cell, run) for run in range(6)]
    chosen = [set(archmx.select(y, X).selected) for y, X in draws]
    right = [len(names & {"x1", "x3", "x4"}) for names in chosen]
    counts = pd.read_csv(unbroken / "selection_counts.csv")
    assert list(counts) == [*published("selection_counts"), "replications"]
    row = counts.query("model == 3 and method == 'score'").squeeze()
    assert row["correctly_selected"] == pytest.approx(np.mean(right), abs=1e-4)
    metrics = pd.read_csv(unbroken / "selection_metrics.csv").query(
        "model == 3 and method == 'score'"
    )
    error = metrics.set_index("metric").loc["correctly_selected", "mc_error"]
    assert error == pytest.approx(np.std(right) / np.sqrt(6), abs=1e-4)


def test_a_testing_cell_alone_can_be_summarised(tmp_path):
    result = run({Cell("testing", 2, 500, 0.0, 1, "t", 1.0, "anova_spline"): 2}, tmp_path)
    assert "anova_spline" in str(result)
    assert pd.read_csv(tmp_path / "testing.csv")["replications"].tolist() == [2]
