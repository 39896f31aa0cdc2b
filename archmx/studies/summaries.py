"""Turn stored replications into tidy CSV tables, with Monte Carlo errors.

A failed fit stays among the replications, as one that rejects and selects nothing.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from archmx.paper import adjust
from archmx.studies.comparison import COUNTS, KEYS, compare
from archmx.studies.designs import relevant_mask
from archmx.studies.replication import CORRECTION, LEVEL, SETTINGS, Cell
from archmx.studies.store import FORMAT_VERSION, Store
from archmx.writing import write_file


def selected(pvalues: np.ndarray) -> np.ndarray:
    """Which covariates each replication (a row) selects."""
    return adjust(np.nan_to_num(pvalues, nan=1.0), CORRECTION) <= LEVEL


def selection_metrics(chosen: np.ndarray, relevant: np.ndarray) -> dict[str, np.ndarray]:
    """Each measure of a selection, per replication."""
    right = chosen[:, relevant].sum(axis=1)
    wrong = chosen[:, ~relevant].sum(axis=1)
    return {
        "correctly_selected": right,
        "incorrectly_selected": wrong,
        "correctly_excluded": (~relevant).sum() - wrong,
        "incorrectly_excluded": relevant.sum() - right,
        "false_discovery_rate": wrong / np.maximum(right + wrong, 1),
        "exact_recovery": (chosen == relevant).all(axis=1),
    }


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """The mean over replications, and its Monte Carlo standard error."""
    return float(values.mean()), float(values.std() / np.sqrt(len(values)))


def summarise(cell: Cell, pvalues: np.ndarray) -> list[dict[str, Any]]:
    """A row per metric of a cell, from its replications' p-values."""
    if cell.study == "testing":
        metrics = {"rejection_rate": pvalues[:, 0] <= LEVEL}
    else:
        chosen = selected(pvalues)
        metrics = selection_metrics(chosen, relevant_mask(cell.d))
        metrics |= {f"x{j + 1}": column for j, column in enumerate(chosen.T)}
    counts = {"replications": len(pvalues), "failures": int(np.isnan(pvalues).any(axis=1).sum())}
    rows = []
    for metric, values in metrics.items():
        value, error = mean_and_error(values)
        rows.append(cell._asdict() | {"metric": metric, "value": value, "mc_error": error} | counts)
    return rows


def write_summaries(store: Store, folder: Path) -> pd.DataFrame:
    """Write every table, and return an overview by method."""
    rows = []
    candidates = defaultdict(list)
    for cell, replications in store.read():
        rows += summarise(cell, np.array(list(replications.values())))
        last = max(replications)
        candidates[cell.study, cell.method, cell.variant].append((cell, last, replications[last]))
    tidy = pd.DataFrame(rows).sort_values(list(Cell._fields), kind="stable")
    comparison = compare(tidy)
    tables = _tables(tidy) | {"comparison": comparison, "audit": _audit(candidates)}
    for name, table in tables.items():
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        write_file(folder / f"{name}.csv", text)
    settings = {"format_version": FORMAT_VERSION, **store.recall("settings", SETTINGS)}
    write_file(folder / "settings.json", json.dumps(settings, indent=2) + "\n")
    return _overview(tidy, comparison)


def _tables(tidy: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tidy = tidy.round({"value": 4, "mc_error": 4})
    runs = ["mc_error", "replications", "failures"]
    main = tidy["variant"] == "main"
    testing, selection = (tidy[main & (tidy["study"] == name)] for name in ("testing", "selection"))
    is_covariate = selection["metric"].str.fullmatch(r"x\d+")
    counts = selection.pivot(index=[*KEYS, "replications"], columns="metric", values="value")
    counts = counts.reindex(columns=COUNTS).reset_index()
    testing = testing[[*KEYS, "c", "value", *runs]]
    selection = selection[[*KEYS, "metric", "value", *runs]]
    as_published = {"metric": "covariate", "value": "frequency"}
    return {
        "testing": testing.rename(columns={"value": "rejection_rate"}),
        "selection_counts": counts[[*KEYS, *COUNTS, "replications"]],
        "selection_metrics": selection[~is_covariate],
        "selection_frequencies": selection[is_covariate].rename(columns=as_published),
    }


def _audit(candidates: dict[Any, list[tuple[Cell, int, np.ndarray]]]) -> pd.DataFrame:
    """Some single replications of each procedure, to recompute from their seeds."""
    rows = []
    for (_, _, variant), stored in candidates.items():
        count = min(len(stored), 12 if variant == "main" else 2)
        for position in np.random.RandomState(0).choice(len(stored), count, replace=False):
            cell, replication, pvalues = stored[position]
            text = " ".join(f"{pvalue:.6g}" for pvalue in pvalues)
            rows.append(cell._asdict() | {"replication": replication, "pvalues": text})
    return pd.DataFrame(rows).sort_values(list(Cell._fields))


def _overview(tidy: pd.DataFrame, comparison: pd.DataFrame) -> pd.DataFrame:
    cells = tidy.drop_duplicates(list(Cell._fields)).groupby("method")
    compared = comparison[comparison["variant"] == "main"].groupby("method")["reproduced"]
    overview = cells[["replications", "failures"]].sum()
    overview.insert(0, "cells", cells.size())
    overview["published"] = compared.size().reindex(overview.index, fill_value=0)
    overview["reproduced"] = compared.mean().astype(float)
    return overview.rename_axis(None)
