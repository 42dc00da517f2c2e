"""Passes along the days of a float32 block of draws, shaped (target, day, draw)."""

import numpy as np
from numpy import float32

from stscale.kernels import inlined, kernel


@kernel
def autoregress(block: np.ndarray, state: np.ndarray, rho: np.ndarray, drift: np.ndarray, shift: np.ndarray) -> None:
    """Turn innovations into x[t] = rho x[t-1] + drift + shift[t] + innovation[t], in place.

    state: (target, draw), the day before the block on entry and its last day on return.
    rho, drift: (draw). shift: (target, day).
    """
    for target in range(block.shape[0]):
        for day in range(block.shape[1]):
            common = shift[target, day]
            for draw in range(block.shape[2]):
                value = rho[draw] * state[target, draw] + drift[draw] + common + block[target, day, draw]
                state[target, draw] = value
                block[target, day, draw] = value


@kernel
def unpack(counts: np.ndarray, step: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (day, draw) with `counts` times `step` (day), cutting or repeating the draws to fit."""
    for day in range(len(out)):
        for first in range(0, out.shape[1], counts.shape[1]):
            row, size = out[day, first:], step[day]
            for draw in range(min(counts.shape[1], len(row))):
                row[draw] = float32(counts[day, draw]) * size


@kernel
def square(block: np.ndarray) -> None:
    """Go from the square-root scale to ppb, in place. A negative root means no ozone, not some."""
    flat = block.reshape(-1)
    for i in range(flat.size):
        root = flat[i] if flat[i] > 0 else float32(0)
        flat[i] = root * root


@kernel
def keep_top_four(block: np.ndarray, top: np.ndarray) -> None:
    """Merge a block into `top` (target, 4, draw), the largest values so far, falling. NaN is skipped.

    Days go two at a time, which halves the traffic and keeps the compiler from slow masked stores.
    """
    days, blank = block.shape[1], np.full(block.shape[2], np.nan, float32)
    for target in range(block.shape[0]):
        first, second, third, fourth = top[target, 0], top[target, 1], top[target, 2], top[target, 3]
        for day in range(0, days, 2):
            one, other = block[target, day], block[target, day + 1] if day + 1 < days else blank
            for i in range(len(one)):
                a, b, c, d = _insert(one[i], first[i], second[i], third[i], fourth[i])
                first[i], second[i], third[i], fourth[i] = _insert(other[i], a, b, c, d)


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


@inlined
def _insert(x: float, a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    return _larger(x, a), _smaller(a, _larger(x, b)), _smaller(b, _larger(x, c)), _smaller(c, _larger(x, d))


# Each is one instruction, and gives `b` if either is NaN.


@inlined
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _smaller(a: float, b: float) -> float:
    return a if a < b else b
