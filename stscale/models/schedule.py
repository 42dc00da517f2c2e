"""What a Markov chain does at each sweep, and the blocks that it advances in."""

import math
from dataclasses import dataclass

import numpy as np

_FEWEST_SWEEPS, _MOST_SWEEPS = 10, 2000


@dataclass(frozen=True)
class Schedule:
    warmup: int
    draws: int
    thin: int
    snapshots: int

    @classmethod
    def keeping(cls, warmup: int, draws: int, thin: int, chains: int, fields: int) -> "Schedule":
        """With at least `fields` snapshots over all the chains, if they have as many draws."""
        return cls(warmup, draws, thin, min(draws, math.ceil(fields / chains)))

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    def blocks(self, length: float) -> list[range]:
        """Of about `length` sweeps."""
        count = math.ceil(self.sweeps / np.clip(length, _FEWEST_SWEEPS, _MOST_SWEEPS))
        edges = np.linspace(0, self.sweeps, count + 1).astype(int)
        return list(map(range, edges[:-1], edges[1:]))

    def draw_at(self, number: int) -> int | None:
        """The draw that sweep `number` records, if any."""
        draw, phase = divmod(number - self.warmup, self.thin)
        return draw if draw >= 0 and phase == self.thin - 1 else None

    def has_snapshot(self, draw: int) -> bool:
        """Snapshots are spread evenly, and the last draw has one."""
        return (draw + 1) * self.snapshots // self.draws > draw * self.snapshots // self.draws
