"""Scoring predictive draws against what held-out monitors read."""

from typing import Any

import numpy as np

from stscale.products.summary import quantiles

SCORES = ("n", "rmse", "mae", "bias", "crps", "coverage", "width", "sd")
_BINS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)


def tally(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Sums, which add across blocks and folds, over the cases whose `truth` and draws are not NaN.

    draws: (..., draw). truth: (...). One draw is a point prediction: its CRPS is its absolute error, and
    it has no interval.
    """
    known = np.isfinite(truth) & np.isfinite(draws[..., 0])
    ordered, truth = np.sort(draws[known]).astype(float), truth[known]
    count = ordered.shape[-1]
    error = ordered.mean(axis=-1) - truth
    crps = np.abs(ordered - truth[:, None]).mean(axis=-1)
    covered = width = sd = np.nan
    if count > 1:
        # Half the mean distance between distinct draws, which is unbiased for any number of them.
        crps -= (ordered * (2 * np.arange(count) - count + 1)).sum(axis=-1) / (count * (count - 1))
        low, _, high = quantiles(ordered)
        covered, width = np.sum((low <= truth) & (truth <= high)), np.sum(high - low)
        sd = ordered.std(axis=-1, ddof=1).sum()
    return np.array([len(truth), np.sum(error**2), np.abs(error).sum(), error.sum(), crps.sum(), covered, width, sd])


def scores(sums: np.ndarray) -> dict[str, float]:
    """`SCORES` from the sum of some tallies. Bias is prediction less reading; intervals are 95% ones."""
    result = dict(zip(SCORES, (sums / sums[0]).tolist(), strict=True))
    return result | {"n": int(sums[0]), "rmse": result["rmse"] ** 0.5}


def probability_scores(probability: np.ndarray, happened: np.ndarray) -> dict[str, Any]:
    """The Brier score, and a reliability table: for each range of probabilities, how often the event came about."""
    bins = np.digitize(probability, _BINS[1:-1])
    reliability = [
        {
            "from": _BINS[i],
            "to": _BINS[i + 1],
            "n": int(np.sum(bins == i)),
            "predicted": float(probability[bins == i].mean()),
            "observed": float(happened[bins == i].mean()),
        }
        for i in np.unique(bins)
    ]
    return {"n": len(probability), "brier": float(np.mean((probability - happened) ** 2)), "reliability": reliability}
