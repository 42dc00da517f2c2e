"""The autoregressive model of Sahu, Gelfand and Holland (2007)."""

import math
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pydantic
import xarray as xr

from stscale.data.seasons import Season, calendar
from stscale.errors import InputError
from stscale.models.base import OBSERVATIONS, POSTERIOR, Block, Model, Request, Step, year_step
from stscale.models.hierarchical_ar import chain, prediction
from stscale.models.hierarchical_ar.basis import decompose
from stscale.models.hierarchical_ar.decay import choose_decays
from stscale.models.hierarchical_ar.fields import draw_fields
from stscale.spatial.locations import Locations

_VALUES_PER_BLOCK = 1e8
_MOST_SWEEPS_PER_BLOCK = 2000


class HierarchicalAR(Model):
    """Square-root ozone as an AR(1) in time with spatially correlated innovations, read with error.

    Attributes:
        pooling: "joint" gives all years the same `rho`, `sigma2_eps` and `sigma2_eta`. "per-year" fits
            each year by itself.
        decay: of the innovations' exponential correlation, per km. Chosen from the data if None.
        initial_decay: the same for each season's first day.
        chains, warmup, draws: each chain discards `warmup` sweeps and then records `draws`.
        thin: sweeps for each draw. If None, from 1 to 8, by the share of readings that are missing.
        fields: how many draws of the whole field are stored for prediction, over all chains.
    """

    name: ClassVar[str] = "hierarchical-ar"

    pooling: Literal["joint", "per-year"] = "joint"
    decay: float | None = pydantic.Field(None, ge=1e-5, le=100)
    initial_decay: float | None = pydantic.Field(None, ge=1e-5, le=100)
    chains: pydantic.PositiveInt = 4
    warmup: pydantic.PositiveInt = 100
    draws: int = pydantic.Field(750, ge=4)
    thin: pydantic.PositiveInt | None = None
    fields: pydantic.PositiveInt = 200

    def steps(self, obs: xr.Dataset, seed: int) -> list[Step]:
        seasons = {year: Season.of(obs, year).ozone for year in calendar(obs)}
        for year, ozone in seasons.items():
            if min(ozone.shape) < 2:
                raise InputError(
                    f"{year} has readings on {len(ozone)} days at {ozone.shape[1]} sites, and {self.name} needs "
                    "two of each; leave the year out with --years"
                )
        pools = {"joint": list(seasons)} if self.pooling == "joint" else {str(year): [year] for year in seasons}
        steps = [
            step
            for pool, years in pools.items()
            for step in self._pool_steps(pool, {year: seasons[year] for year in years}, seed)
        ]
        traces = tuple(step.name for step in steps if step.name.startswith(("decay/", "chain/")))
        gather = partial(chain.posterior, years=list(pools.values()), chains=self.chains, joint="joint" in pools)
        return [*steps, Step(POSTERIOR, gather, traces)]

    def predict(self, year: xr.Dataset, locations: Locations, request: Request) -> Iterator[Block]:
        return prediction.predict(year, locations, request)

    def _pool_steps(self, pool: str, seasons: dict[int, np.ndarray], seed: int) -> Iterator[Step]:
        decays = f"decay/{pool}"
        yield Step(
            decays, partial(choose_decays, years=list(seasons), decay=self.decay, initial_decay=self.initial_decay)
        )
        bases = {year: f"basis/{year}" for year in seasons}
        for year, name in bases.items():
            yield Step(name, partial(decompose, year=year, pool=list(seasons)), (OBSERVATIONS, decays))

        schedule = self._schedule(list(seasons.values()))
        length = np.clip(_VALUES_PER_BLOCK / sum(ozone.size for ozone in seasons.values()), 10, _MOST_SWEEPS_PER_BLOCK)
        edges = np.linspace(0, schedule.sweeps, math.ceil(schedule.sweeps / length) + 1).astype(int)
        blocks: list[str] = []
        for number in range(self.chains):
            for sweeps in map(range, edges[:-1], edges[1:]):
                advance = partial(chain.advance, schedule=schedule, sweeps=sweeps, labels=(seed, "chain", pool, number))
                needs = (*bases.values(), *(blocks[-1:] if sweeps.start else []))
                blocks.append(f"chain/{pool}-{number}-{sweeps.stop}")
                yield Step(blocks[-1], advance, needs)
        for year, name in bases.items():
            yield Step(year_step(year), partial(draw_fields, chains=self.chains, seed=seed), (name, *blocks))

    def _schedule(self, seasons: list[np.ndarray]) -> chain.Schedule:
        missing = sum(np.isnan(ozone).sum() for ozone in seasons) / sum(ozone.size for ozone in seasons)
        thin = self.thin or int(np.clip(math.ceil(missing / 0.08), 1, 8))
        return chain.Schedule(self.warmup, self.draws, thin, min(self.draws, math.ceil(self.fields / self.chains)))
