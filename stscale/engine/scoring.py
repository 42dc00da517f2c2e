"""From each fold's scored seasons to the table of scores."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stscale.products.ozone import DesignValue
from stscale.products.scores import SCORES, probability_scores, scores, tally

COLUMNS = ["model", "quantity", "year", *SCORES, "rmdse", "brier", "reliability"]
_QUANTITIES = ("daily", "fourth-highest", "design-value", "nonattainment")


class Scored(NamedTuple):
    """One season at one fold's sites."""

    daily: np.ndarray
    """The tally of the daily values."""
    predicted: np.ndarray
    """(site, draw) fourth-highest values, over the days that the site reported"""
    observed: np.ndarray
    """(site) fourth-highest readings, NaN for a site that reported too few days"""


def score_table(results: dict[tuple[str, int, int], Scored], rule: DesignValue, by_year: bool) -> pd.DataFrame:
    """`results` are by model, fold and year."""
    cases: dict[tuple[str, str, int], list[Any]] = defaultdict(list)
    for (model, fold, year), scored in results.items():
        when = year if by_year else 0
        cases[model, "daily", when].append(scored.daily)
        cases[model, "fourth-highest", when].append(scored[1:])
        three = {
            each: results[model, fold, each] for each in range(year - 2, year + 1) if (model, fold, each) in results
        }
        if len(three) == 3:
            both = [rule.combine({each: season[part] for each, season in three.items()}, year) for part in (1, 2)]
            for quantity in _QUANTITIES[2:]:
                cases[model, quantity, when].append(both)
    models = list(dict.fromkeys(model for model, _, _ in results))
    rows = [
        {"model": model, "quantity": quantity, "year": year, "reliability": None} | found
        for model, quantity, year in sorted(
            cases, key=lambda key: (models.index(key[0]), _QUANTITIES.index(key[1]), key[2])
        )
        if (found := _scores(quantity, cases[model, quantity, year], rule))
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"rmdse": float, "brier": float})
    return table if by_year else table.drop(columns="year")


def _scores(quantity: str, cases: list[Any], rule: DesignValue) -> dict[str, Any]:
    """Nothing if there is no case to score."""
    if quantity == "daily":
        total = np.sum(cases, axis=0)
        return scores(total) if total[0] else {}
    predicted, observed = map(np.concatenate, zip(*cases, strict=True))
    known = np.isfinite(observed) & np.isfinite(predicted[:, 0])
    predicted, observed = predicted[known], observed[known]
    if not known.any():
        return {}
    if quantity == "nonattainment":
        return probability_scores(rule.happens(quantity, predicted).mean(axis=1), rule.happens(quantity, observed))
    return scores(tally(predicted, observed)) | {"rmdse": np.median((predicted.mean(axis=1) - observed) ** 2) ** 0.5}
