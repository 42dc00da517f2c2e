"""What every model offers the engine: steps that fit it, and draws from what those steps left."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from stscale.data.seasons import calendar, check_step
from stscale.settings import Settings
from stscale.spatial.locations import Locations

OBSERVATIONS = "observations"
POSTERIOR = "posterior"
FLAGS = "flags"


def year_step(year: int) -> str:
    """The name of the step whose result is all that prediction needs for one year."""
    return f"years/{year}"


@dataclass(frozen=True)
class Step:
    """A pure function of the results that it `needs`. Its own result is a checkpoint.

    Arguments may be backed by a store and read on use. Arrays are chunked along their first dimension.
    """

    name: str
    function: Callable[..., xr.Dataset]
    needs: tuple[str, ...] = (OBSERVATIONS,)
    by_draws: bool = False
    """Whether it is redone when the chains are extended."""

    def within(self, year: int) -> "Step":
        """Shown only that year's observations, so that its cost does not grow with the record."""
        return replace(self, function=partial(_within, year, self.function)) if OBSERVATIONS in self.needs[:1] else self


def _within(year: int, function: Callable[..., xr.Dataset], obs: xr.Dataset, *others: xr.Dataset) -> xr.Dataset:
    return function(obs.sel(time=slice(str(year), str(year))).compute(), *others)


def season_size(obs: xr.Dataset) -> tuple[int, int, int]:
    """The longest season's days or hours, the sites, and the years."""
    seasons = calendar(obs)
    return max(map(len, seasons.values())), obs.sizes["site"], len(seasons)


def needed_for(names: Iterable[str], steps: list[Step]) -> list[Step]:
    """Those steps, and all that they depend on."""
    needed = set(names)
    for step in reversed(steps):
        needed.update(step.needs if step.name in needed else ())
    return [step for step in steps if step.name in needed]


def run_steps(steps: Iterable[Step], results: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """`results`, with those of the steps that it lacks: a whole small fit within one task."""
    results = dict(results)
    for step in steps:
        if step.name not in results:
            results[step.name] = step.function(*(results[need] for need in step.needs))
    return results


@dataclass(frozen=True)
class Request:
    """Which draws are wanted."""

    draws: int
    seed: int
    as_monitor: bool = False
    first_draw: int = 0
    adjusted: bool = False
    """Take out the effect of the weather's anomalies."""
    temperature: bool = False
    """Draw it in place of ozone."""
    skipped_days: int = 0
    """In a forecast, the days of the season that were fitted. A model yields them, and the engine drops them."""

    def among(self, stored: int) -> np.ndarray:
        """The stored draw that each of these builds on. Draws beyond those stored reuse them."""
        return (self.first_draw + np.arange(self.draws)) % stored


class Block(NamedTuple):
    """Daily ozone at some targets on some days. The array is overwritten by the next block."""

    targets: slice
    days: slice
    ozone: np.ndarray
    """(target, day, draw) float32 ppb, C-contiguous"""


class Model(Settings, ABC):
    """A model's settings, and its mathematics."""

    name: ClassVar[str]
    probabilistic: ClassVar[bool] = True
    """False for a model that gives one value and no uncertainty."""
    hourly: ClassVar[bool | None] = False
    """Whether it takes hours, and the "days" of its blocks are hours. None for a model that takes either."""
    maps_temperature: ClassVar[bool] = False
    statistic: ClassVar[str | None] = None
    """For a model of an annual statistic, its name. Such a model's blocks have one "day", which holds it."""
    assumes: ClassVar[str | None] = None
    """What its design values take for granted about different years, if a user should be told."""
    _stages: tuple[int, ...] = ()

    @abstractmethod
    def steps(self, obs: xr.Dataset, seed: int) -> list[Step]:
        """The plan of a fit, each step after those it needs. Data that cannot be fitted are refused here.

        It has a `year_step` for each season and, if the model has parameters, a step `POSTERIOR`. A step
        `FLAGS` may list doubtful readings.
        """

    def plan(self, obs: xr.Dataset, seed: int) -> list[Step]:
        """`steps`, once the readings are known to be of the kind that it takes."""
        if self.hourly is not None:
            check_step(obs, self.hourly, self.name)
        return self.steps(obs, seed)

    def tables(self, obs: xr.Dataset, years: list[xr.Dataset]) -> list[dict[str, pd.DataFrame]]:
        """What it adds to `check`, from its seasons' results. Tables of one name are joined."""
        return []

    def needs(self, obs: xr.Dataset) -> tuple[str, ...]:
        """The covariates of `obs` that it uses, and so must have at its targets too."""
        return ()

    def weather_in(self, obs: xr.Dataset) -> tuple[str, ...]:
        """The weather variables of `obs` that it uses. With any, a daily model can give adjusted draws."""
        return ()

    @property
    def extends_draws(self) -> bool:
        return "chains" in type(self).model_fields

    def years_apart(self, obs: xr.Dataset) -> bool:
        """Whether each year is fitted by itself, so that more can be added."""
        return self.hourly is not False

    def after(self, stages: tuple[int, ...]) -> Self:
        """For chains that have been run to each of so many draws before."""
        (model := self.model_copy())._stages = stages
        return model

    def season_bytes(self, obs: xr.Dataset) -> float:
        """Roughly, of the result of a `year_step`."""
        days, sites, _ = season_size(obs)
        return days * sites * (16 + getattr(self, "fields", 0) * hasattr(self, "chains"))

    def fit_bytes(self, obs: xr.Dataset) -> float:
        """Roughly, of the largest step while it runs."""
        days, sites, years = season_size(obs)
        pooled = 1 if self.years_apart(obs) else years
        return (
            80 * sites**2 * self.probabilistic + pooled * sites * (16 * sites + 48 * days) + 8 * self.season_bytes(obs)
        )

    def for_validation(self) -> Self:
        """One with the same predictive distribution, which may skip work that only the parameters' summary needs."""
        return self

    def remark(self, obs: xr.Dataset) -> str | None:
        """What a reader of its maps should be told."""
        return None

    def check_forecast(self, obs: xr.Dataset, days: pd.DatetimeIndex) -> None:
        """Refuse one that lacks what it needs. `obs` is as in `extend`."""
        return

    def extend(self, year: xr.Dataset, obs: xr.Dataset, days: pd.DatetimeIndex, seed: int) -> xr.Dataset:
        """A season's result with further `days`, for `predict` to run on into. `obs` has any weather forecast."""
        raise NotImplementedError

    @property
    def forecasts(self) -> bool:
        return type(self).extend is not Model.extend

    @abstractmethod
    def predict(self, year: xr.Dataset, locations: Locations, request: Request) -> Iterator[Block]:
        """Every day of one season at every target, once, from the result of its `year_step`.

        Unless the locations are coherent, a target's values must not depend on which others are asked for.
        """
