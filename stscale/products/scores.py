"""Scoring predictive draws against what held-out monitors read."""

import numpy as np

from stscale.products.summary import quantiles

SCORES = ("n", "rmse", "mae", "bias", "crps", "coverage", "width")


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
    covered = width = np.nan
    if count > 1:
        # Half the mean distance between distinct draws, which is unbiased for any number of them.
        crps -= (ordered * (2 * np.arange(count) - count + 1)).sum(axis=-1) / (count * (count - 1))
        low, _, high = quantiles(ordered)
        covered, width = np.sum((low <= truth) & (truth <= high)), np.sum(high - low)
    return np.array([len(truth), np.sum(error**2), np.abs(error).sum(), error.sum(), crps.sum(), covered, width])


def scores(sums: np.ndarray) -> dict[str, float]:
    """`SCORES` from the sum of some tallies. Bias is prediction less reading; intervals are 95% ones."""
    result = dict(zip(SCORES, (sums / sums[0]).tolist(), strict=True))
    return result | {"n": int(sums[0]), "rmse": result["rmse"] ** 0.5}
