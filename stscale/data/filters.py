"""Which days and sites to keep."""

import datetime
import re
from typing import Any

import pandas as pd
import pydantic

from stscale.data.ledger import Ledger
from stscale.errors import InputError
from stscale.settings import Settings


class Filters(Settings):
    """Limits on readings. Each pair may also be given as text, 'first:last'."""

    season: tuple[str, str] | None = None
    years: tuple[int, int] | None = None
    completeness: float | None = pydantic.Field(None, ge=0, le=1)

    @pydantic.field_validator("season", mode="before")
    @classmethod
    def _check_season(cls, value: Any) -> Any:
        if value is None:
            return None
        try:
            first, last = (_month_day(day) for day in (value.split(":") if isinstance(value, str) else value))
        except (TypeError, ValueError):
            raise InputError(f"season {value!r} is not two days of the year; write it as 04-01:09-30") from None
        if first > last:
            raise InputError(f"season {first}:{last} crosses New Year; a season must lie in one calendar year")
        return first, last

    @pydantic.field_validator("years", mode="before")
    @classmethod
    def _check_years(cls, value: Any) -> Any:
        return None if value is None else first_and_last(value, "years")

    def by_date(self, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        """The rows within the years and the season."""
        if self.years:
            inside = rows["time"].dt.year.between(*self.years)
            rows = ledger.drop(rows, ~inside, "outside the years {}:{}".format(*self.years))
        if self.season:
            day = rows["time"].dt.month * 100 + rows["time"].dt.day
            inside = day.between(*(int(end.replace("-", "")) for end in self.season))
            rows = ledger.drop(rows, ~inside, "outside the season {}:{}".format(*self.season))
        return rows

    def by_completeness(self, rows: pd.DataFrame, step: pd.Timedelta, ledger: Ledger) -> pd.DataFrame:
        """The rows of site-years that have enough of the readings between their year's first and last."""
        if not self.completeness:
            return rows
        year = rows["time"].dt.year
        times = rows["time"].groupby(year)
        possible = (times.transform("max") - times.transform("min")) / step + 1
        share = rows.groupby(["site", year])["ozone"].transform("size") / possible
        return ledger.drop(rows, share < self.completeness, f"in site-years under {self.completeness:.0%} complete")


def first_and_last(value: Any, name: str) -> tuple[int, int]:
    """Years, given as one, a pair, a range, or text such as 2009:2013."""
    if isinstance(value, range) and value.step == 1 and len(value):
        return value[0], value[-1]
    text = ":".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not re.fullmatch(r"\d{4}(:\d{4})?", text) or text[:4] > text[-4:]:
        raise InputError(f"{name} {value!r} is not a first and a last year; write it as 2009:2013")
    return int(text[:4]), int(text[-4:])


def _month_day(text: str) -> str:
    month, day = map(int, str(text).split("-"))
    return datetime.date(2000, month, day).strftime("%m-%d")
