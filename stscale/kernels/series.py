"""Passes along the days of a float32 block of draws, shaped (target, day, draw)."""

import numpy as np
from numpy import float32

from stscale.kernels import kernel


@kernel
def autoregress(block: np.ndarray, state: np.ndarray, rho: np.ndarray, drift: np.ndarray) -> None:
    """Turn innovations into x[t] = drift + rho x[t-1] + innovation[t], in place.

    state: (target, draw), the day before the block on entry and its last day on return.
    rho, drift: (draw).
    """
    for target in range(block.shape[0]):
        for day in range(block.shape[1]):
            for draw in range(block.shape[2]):
                value = drift[draw] + rho[draw] * state[target, draw] + block[target, day, draw]
                state[target, draw] = value
                block[target, day, draw] = value


@kernel
def square(block: np.ndarray) -> None:
    """Go from the square-root scale to ppb, in place. A negative root means no ozone, not some."""
    flat = block.reshape(-1)
    for i in range(flat.size):
        root = flat[i] if flat[i] > 0 else float32(0)
        flat[i] = root * root


@kernel
def keep_top_four(block: np.ndarray, top: np.ndarray) -> None:
    """Merge a block into `top` (target, 4, draw), the largest values so far in falling order. NaN is skipped."""
    for target in range(block.shape[0]):
        first, second, third, fourth = top[target, 0], top[target, 1], top[target, 2], top[target, 3]
        for day in range(block.shape[1]):
            for draw in range(block.shape[2]):
                x, a, b, c, d = block[target, day, draw], first[draw], second[draw], third[draw], fourth[draw]
                fourth[draw] = c if x > c else (x if x > d else d)
                third[draw] = b if x > b else (x if x > c else c)
                second[draw] = a if x > a else (x if x > b else b)
                first[draw] = x if x > a else a


@kernel
def add_totals(block: np.ndarray, totals: np.ndarray) -> None:
    """Add to `totals` (target, 2, draw) the number of days that are not NaN, and their sum."""
    for target in range(block.shape[0]):
        days, total = totals[target, 0], totals[target, 1]
        for day in range(block.shape[1]):
            for draw in range(block.shape[2]):
                x = block[target, day, draw]
                days[draw] += float32(x == x)
                total[draw] += x if x == x else float32(0)


@kernel
def count_above(block: np.ndarray, value: float, days: np.ndarray) -> None:
    """Add to `days` (target, draw) the number of days above `value`."""
    limit = float32(value)
    for target in range(block.shape[0]):
        for day in range(block.shape[1]):
            for draw in range(block.shape[2]):
                days[target, draw] += float32(block[target, day, draw] > limit)
