"""Medians with their intervals, and the laws of scaling that fit them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from raycast.scaling.results import SERIES, Row

_DOUBT = 0.05


def median_interval(values: Sequence[float]) -> tuple[float, float]:
    """Two of the values, between which the true median lies 19 times in 20, whatever their spread.

    It is below the k-th least as often as a coin gives fewer than k heads. Under six values are too
    few for that, and give their whole range.
    """
    ordered, count = sorted(values), len(values)
    tails = itertools.accumulate(math.comb(count, heads) for heads in range(count))
    skipped = max(
        sum(1 for _ in itertools.takewhile(lambda own: own / 2**count <= _DOUBT / 2, tails)) - 1, 0
    )
    return ordered[skipped], ordered[-1 - skipped]


def fit_laws(runs: Sequence[Row]) -> list[Row]:
    """For each series: p/S - 1 = σ·(p - 1) + κ·p·(p - 1), by least squares with σ, κ ≥ 0.

    That is Gunther's universal scalability law, and with κ = 0 it is Amdahl's. Runs with more
    workers than cores count only where a law would otherwise have too few points.
    """
    series: dict[tuple[str, ...], list[Row]] = {}
    for run in runs:
        if run["workers"] > 1 and run["mode"] != "weak":
            series.setdefault(tuple(run[name] for name in SERIES), []).append(run)
    rows = []
    for key, own in series.items():
        fair = [run for run in own if not run["oversubscribed"]]
        for law, terms in ("amdahl", 1), ("usl", 2):
            if len(points := fair if len(fair) >= terms else own) >= terms:
                facts = {"law": law, "points": len(points), "oversubscribed": points is not fair}
                rows.append({**dict(zip(SERIES, key, strict=True)), **facts, **_fit(points, terms)})
    return rows


def _fit(runs: list[Row], terms: int) -> Row:
    p = np.array([run["workers"] for run in runs], float)
    loss = p / [run.get("median_speedup", run["speedup"]) for run in runs] - 1
    columns, tries = np.column_stack([p - 1, p * (p - 1)]), [np.zeros(2)]
    for used in ([0], [1], [0, 1])[: 2 * terms - 1]:
        tries.append(np.zeros(2))
        tries[-1][used] = np.linalg.lstsq(columns[:, used], loss)[0]
    allowed = (own for own in tries if own.min() >= 0)
    sigma, kappa = min(
        allowed, key=lambda own: float(np.linalg.norm(columns @ own - loss))
    ).tolist()
    return {"sigma": sigma, "kappa": kappa}


def law_speedup(fit: Row, workers: float) -> float:
    return workers / (1 + fit["sigma"] * (workers - 1) + fit["kappa"] * workers * (workers - 1))
