"""What a product is: a reduction of each season's daily draws, and a summary over the draws."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from stscale.data.seasons import Calendar
from stscale.settings import Settings


class Reduction(Protocol):
    """Takes one season's blocks (target, day, draw) in any order, and keeps a few numbers for each draw."""

    def add(self, targets: slice, ozone: np.ndarray) -> None: ...

    def result(self) -> np.ndarray:
        """(target, draw)"""


class Product(Settings, ABC):
    """A quantity to map."""

    name: ClassVar[str]

    @property
    def variable(self) -> str:
        """The stem of its variables' names."""
        return self.name.replace("-", "_")

    def given(self, calendar: Calendar) -> Self:
        """With the settings filled in whose defaults depend on the seasons."""
        return self

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """`long_name` and `units`."""


class Annual(Product, ABC):
    """A product with one value for each year, computed within each draw."""

    adjusted: ClassVar[bool] = False
    """Whether it reduces draws from which the weather's effect has been taken out."""

    @property
    def statistic(self) -> str | None:
        """The name of what `reduction` gives, if a model of that statistic alone can stand in for it."""
        return None

    @abstractmethod
    def reduction(self, targets: int, draws: int) -> Reduction:
        """A fresh reduction for one season."""

    def years(self, calendar: Calendar) -> list[int]:
        """The years that get a value. Seasons that give none at all are refused here."""
        return list(calendar)

    def combine(self, seasons: Mapping[int, np.ndarray], year: int) -> np.ndarray:
        """The draws (target, draw) for one of `years`, from each season's reduction."""
        return seasons[year]

    def keeps(self, season: int, year: int) -> bool:
        """Whether `combine` may need a season for any year after this one."""
        return season > year - 2

    def events(self) -> dict[str, str]:
        """The names and descriptions of the probabilities that come with the product."""
        return {}

    def happens(self, event: str, draws: np.ndarray) -> np.ndarray:
        """In which draws one of `events` happens."""
        raise KeyError(event)
