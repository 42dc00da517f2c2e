"""Ozone over the people and the area of regions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from stscale.data.seasons import Calendar
from stscale.products.base import Annual
from stscale.products.ozone import AgainstLevel, DesignValue, ExceedanceDays, SeasonMean


@dataclass(frozen=True)
class Shares:
    """How many people, and how many square km, of each region (row) each target (column) stands for."""

    people: sparse.csr_array
    area: sparse.csr_array


class Measure(NamedTuple):
    """One of the results of `Exposure`."""

    variable: str
    attributes: dict[str, Any]
    source: Annual
    over_regions: Callable[[Shares, np.ndarray], np.ndarray]
    """From the draws (target, draw) of `source` to (region, draw), NaN where the map has none of a region."""


class Exposure(AgainstLevel):
    """For each region and year, with uncertainty from coherent draws. `predict` takes the `population` and `region`.

    `exposure` is the population-weighted season mean, and `person_days` counts days over the standard's level or
    `threshold`. Where there are three years in a row, `people_in_nonattainment` and `area_in_nonattainment` follow
    the design value. All count only the part of a region that the map covers.
    """

    name: ClassVar[str] = "exposure"

    def attributes(self) -> dict[str, Any]:
        return {"long_name": "population-weighted season mean of daily ozone", "units": "ppb"}

    def measures(self, calendar: Calendar) -> Iterator[Measure]:
        limit = self.model_dump()
        yield Measure("exposure", self.attributes(), SeasonMean(), _mean_over_people)
        about = {"long_name": f"person-days with ozone {self._rule}", "units": "1"}
        yield Measure("person_days", about, ExceedanceDays(**limit), _total_over_people)
        if any({year - 1, year - 2} <= calendar.keys() for year in calendar):
            where = f"where the design value is {self._rule}"
            about = {"long_name": f"people {where}", "units": "1"}
            yield Measure("people_in_nonattainment", about, DesignValue(**limit), self._people_failing)
            about = {"long_name": f"area {where}", "units": "km2"}
            yield Measure("area_in_nonattainment", about, DesignValue(**limit), self._area_failing)

    def _people_failing(self, shares: Shares, values: np.ndarray) -> np.ndarray:
        return _total(shares.people, values > self._limit)

    def _area_failing(self, shares: Shares, values: np.ndarray) -> np.ndarray:
        return _total(shares.area, values > self._limit)


def _total(weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    return np.where(weights.sum(axis=1)[:, None] > 0, weights @ values.astype(float), np.nan)


def _total_over_people(shares: Shares, values: np.ndarray) -> np.ndarray:
    return _total(shares.people, values)


def _mean_over_people(shares: Shares, values: np.ndarray) -> np.ndarray:
    return _total(shares.people, values) / np.maximum(shares.people.sum(axis=1)[:, None], 1e-300)
