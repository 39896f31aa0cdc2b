"""Run a plan of replications: in parallel, saving as it goes, resuming where it stopped."""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from archmx.checks import one_of, whole_number
from archmx.display.panels import Displayed, Panel
from archmx.errors import ArchmxWarning, InputError
from archmx.studies.designs import DESIGNS
from archmx.studies.plans import Preset, plan_of
from archmx.studies.replication import SETTINGS, SHOCK_VARIANCES, VARIANTS, Cell, replicate
from archmx.studies.store import FILE_NAME, Store
from archmx.studies.summaries import write_summaries
from archmx.wording import warn

Task = tuple[list[Cell], int]
Outcome = tuple[list[Cell], int, np.ndarray]

DASK_BACKLOG = 500  # tasks handed to a scheduler at a time
SCHEDULER_WAIT = 10  # seconds
WORKER_WAIT = 30
POLL = 2.0
PARENT_POLL = 0.5
_RESUME = "The finished replications are saved, and the same call resumes from them."


@dataclass(frozen=True, repr=False, eq=False)
class StudyRun(Displayed):
    """What `reproduce` leaves behind.

    Attributes
    ----------
    folder : Path
        Holds the replications and their summaries.
    overview : DataFrame
        By method: cells, replications, failed fits, published numbers compared, and the share of
        those within two Monte Carlo standard errors of ours.
    outdated : tuple of str
        The stored methods that this archmx computes differently, and so cannot add to.
    """

    folder: Path
    overview: pd.DataFrame
    outdated: tuple[str, ...] = ()

    def panel(self) -> Panel:
        shares = self.overview["reproduced"].map("{:.0%}".format).replace("nan%", "-")
        notes = [
            "reproduced: published numbers within two Monte Carlo standard errors of ours.",
            f"The summaries are CSV files in {self.folder}.",
        ]
        if self.outdated:
            notes.append(f"Made by another version of archmx: {', '.join(self.outdated)}.")
        settings = {key: SETTINGS[key] for key in ("seed", "window", "bandwidth", "level")}
        return Panel("Simulation studies", settings, self.overview.assign(reproduced=shares), notes)


def reproduce(
    preset: Preset | Mapping[Cell, int] = "quick",
    output: str | Path = "archmx-results",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> StudyRun:
    """Run the paper's simulation studies, and compare the results with its tables.

    A replication's seed comes from its cell and index, so results do not depend on the workers,
    and an interrupted run resumes to the same results. Presets can share a folder: each adds
    what is missing, and the summaries cover all that the folder holds. Runs may share it
    at the same time, too.

    Parameters
    ----------
    preset : {"quick", "paper", "alternatives", "book", "full", "stored"} or mapping
        A named plan, or a mapping from `archmx.studies.Cell` to a number of replications.
    output : path
        The folder for the replications and their CSV summaries.
    workers : int, optional
        Processes on this machine; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers have the same archmx, to run on instead.
    progress : bool
        Show a progress bar.

    Returns
    -------
    StudyRun
    """
    plan = _checked(plan_of(preset) if isinstance(preset, str) else preset)
    jobs = -1 if workers is None else whole_number("workers", workers, 1)
    folder = Path(output)
    nothing = InputError(f"{folder} holds no replications to summarise. Check the path.")
    if not plan and not (folder / FILE_NAME).exists():
        raise nothing
    with closing(Store(folder)) as store:
        outdated = _refuse_to_mix(store, plan)
        with store.locked():
            tasks = _missing_tasks(store, plan)
        total = sum(plan.values())
        done = total - sum(len(cells) for cells, _ in tasks)
        outcomes = _on_dask(tasks, scheduler) if scheduler and tasks else _on_joblib(tasks, jobs)
        bar = tqdm(
            total=total, initial=done, unit="fit", smoothing=0, disable=not (progress and plan)
        )
        with bar, closing(outcomes):
            for cells, replication, pvalues in outcomes:
                store.save(cells, replication, pvalues)
                bar.update(len(cells))
        with store.locked():  # so that the last run to finish writes the last summaries
            if not any(store.read()):
                raise nothing
            return StudyRun(folder, write_summaries(store, folder), outdated)


def _checked(plan: Mapping[Cell, int]) -> dict[Cell, int]:
    """The plan in Python's own types, whatever NumPy or pandas made of them."""
    if not isinstance(plan, Mapping) or not all(isinstance(cell, Cell) for cell in plan):
        raise InputError("preset must be a name, or a mapping from Cell to replications.")
    checked = {}
    for cell, replications in plan.items():
        d, n, model = (whole_number(name, getattr(cell, name), 1) for name in ("d", "n", "model"))
        one_of("shocks", cell.shocks, SHOCK_VARIANCES)
        if (cell.study, d, model) not in DESIGNS or (cell.method, cell.variant) not in VARIANTS:
            raise InputError(f"The studies have no such design or method as {cell}.")
        plain = cell._replace(d=d, n=n, model=model, rho=float(str(cell.rho)), c=float(str(cell.c)))
        checked[plain] = whole_number("The number of replications", replications, 0)
    return {cell: replications for cell, replications in checked.items() if replications}


def _refuse_to_mix(store: Store, plan: Mapping[Cell, int]) -> tuple[str, ...]:
    """Refuse to add to results that other code made; and name those that are only summarised."""
    remedy = (
        "Choose another output folder. The results in this one are untouched, and the preset "
        "'stored' summarises them."
    )
    stored = store.recall("settings", SETTINGS)
    if plan and stored != SETTINGS:
        changed = {key: value for key, value in stored.items() if SETTINGS.get(key) != value}
        raise InputError(f"{store.path} was made with other settings, {changed}. {remedy}")
    planned = {(cell.method, cell.variant) for cell in plan}
    probed = {tuple(name.split(" ", 2)[1:]) for name in store.facts() if name.startswith("probe ")}
    outdated = []
    for method, variant in sorted(planned | probed):
        if (method, variant) not in planned:
            with suppress(ImportError, InputError):  # a summary needs none of a method's extras
                if (method, variant) not in VARIANTS or _has_changed(store, method, variant):
                    outdated.append(method)
        elif _has_changed(store, method, variant):
            raise InputError(
                f"{store.path} was made with other code: method {method!r} gives different "
                f"p-values from the same seed, so it cannot be resumed. {remedy}"
            )
    return tuple(dict.fromkeys(outdated))


def _has_changed(store: Store, method: str, variant: str) -> bool:
    d = 2 if method == "anova_spline" else 5
    probe = [Cell("testing", d, 500, 0.5, 7, "t", c, method, variant) for c in (0.0, 0.1)]
    pvalues = replicate(probe, 0)
    stored = store.recall(f"probe {method} {variant}", pvalues.tolist())
    return not np.allclose(stored, pvalues, rtol=1e-4, atol=0, equal_nan=True)


def _missing_tasks(store: Store, plan: Mapping[Cell, int]) -> list[Task]:
    """Early replications of all cells come first, so that a partial run is already balanced."""
    batches: dict[tuple[int, tuple], list[Cell]] = defaultdict(list)
    for cell, replications in plan.items():
        batch = cell.batch
        for replication in set(range(replications)) - store.done(cell):
            batches[replication, batch].append(cell)
    return [(cells, replication) for (replication, _), cells in sorted(batches.items())]


def _run(task: Task) -> Outcome:
    return (*task, replicate(*task))


def _exit_with(parent: int) -> None:
    """In a worker: exit once the run's process has ended, as by a cluster's SIGTERM.

    Watching from the worker leaves the user's signal handlers alone, and covers SIGKILL too.
    """

    def watch() -> None:
        with suppress(OSError):
            while True:
                os.kill(parent, 0)  # no signal: it only fails once the process is gone
                time.sleep(PARENT_POLL)
        os._exit(1)

    if os.name == "posix":  # on Windows, os.kill would interrupt the run
        threading.Thread(target=watch, daemon=True).start()


def _on_joblib(tasks: Sequence[Task], jobs: int) -> Generator[Outcome, None, None]:
    if not tasks:
        return
    parallel = Parallel(
        jobs, return_as="generator_unordered", initializer=_exit_with, initargs=(os.getpid(),)
    )
    try:
        yield from parallel(map(delayed(_run), tasks))
    except BrokenExecutor as error:
        raise InputError(
            f"A worker process was killed, perhaps for lack of memory: use fewer. {_RESUME}"
        ) from error


def _on_dask(tasks: Sequence[Task], address: str) -> Generator[Outcome, None, None]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("A scheduler needs Dask: install archmx's 'studies' extra.") from error
    try:
        client = Client(address, timeout=SCHEDULER_WAIT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: start one, or check the address."
        ) from error
    try:
        yield from _gathered(client, tasks)
    except (KilledWorker, ImportError) as error:
        raise InputError(
            f"The Dask workers could not run a replication ({type(error).__name__}). Check their "
            f"memory, and that they have this version of archmx. {_RESUME}"
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise InputError(
            f"The Dask scheduler at {address!r} was lost, or dropped the run. Start it again. "
            f"{_RESUME}"
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=SCHEDULER_WAIT)


def _gathered(client: Any, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. While none does, check that the cluster is still there."""
    # Submitted lazily: the full grid would swamp a scheduler.
    futures = (client.submit(_run, task, pure=False) for task in tasks)
    running = set(islice(futures, DASK_BACKLOG))
    check_at = time.monotonic() + POLL
    deserted = None  # since when there has been no worker
    while running:
        # Those that failed come last, so that the others are saved.
        done = sorted((f for f in running if f.done()), key=lambda f: f.status != "finished")
        with suppress(TimeoutError):  # the worker that held the result is gone
            for future in done:
                yield future.result(SCHEDULER_WAIT)
                running.remove(future)
                running.update(islice(futures, 1))
                check_at = time.monotonic() + POLL
                deserted = None
        if time.monotonic() < check_at:
            time.sleep(0 if done else 0.02)
            continue
        check_at = time.monotonic() + POLL
        if client.nthreads(callback_timeout=SCHEDULER_WAIT):
            deserted = None
        elif deserted is None:
            deserted = time.monotonic()
            message = f"The Dask scheduler has no workers: waiting {WORKER_WAIT} seconds for one."
            warn(message, ArchmxWarning)
        elif time.monotonic() > deserted + WORKER_WAIT:
            raise InputError(
                "The Dask scheduler has no workers. Start some, with `dask worker "
                f"{client.scheduler.address}`. {_RESUME}"
            )
