"""From draws, on the last axis, to what is stored: mean, SD and quantiles."""

import numpy as np

QUANTILES = (0.025, 0.5, 0.975)


def quantiles(ordered: np.ndarray) -> np.ndarray:
    """`QUANTILES` of sorted draws, on a new first axis.

    The k-th of n draws stands at k / (n + 1), so that an interval covers a new draw as often as it claims.
    The usual rule would make the 95% interval of 200 draws a 94% one.
    """
    count = ordered.shape[-1]
    positions = np.clip(np.array(QUANTILES) * (count + 1) - 1, 0, count - 1)
    result = []
    for position in positions.tolist():
        below, above = ordered[..., int(position)], ordered[..., min(int(position) + 1, count - 1)]
        result.append(below + (position % 1) * (above - below))
    return np.stack(result)


def summarise(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The `mean` and, given several draws, the `sd` and `quantile`."""
    count = draws.shape[-1]
    mean = draws.mean(axis=-1)
    if count == 1:
        return {"mean": mean}
    departures = draws - mean[..., None]
    sd = np.sqrt(np.einsum("...i,...i", departures, departures) / (count - 1))
    return {"mean": mean, "sd": sd, "quantile": quantiles(np.sort(draws))}
