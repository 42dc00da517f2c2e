"""Each known layout of ozone readings, turned into the same long rows.

Rows have `site`, `time`, `ozone` (ppb), `lon`, `lat` (NaN if not stated), `monitor` (EPA's POC) and
`preliminary`.
"""

import numpy as np
import pandas as pd

from stscale.data.ledger import Ledger
from stscale.data.names import simplify
from stscale.data.sites import DATE, LAT, LON, SITE, site_ids
from stscale.data.standards import COMPLETE, LEVELS
from stscale.data.tables import Table
from stscale.data.units import to_ppb
from stscale.errors import InputError

_OZONE_CODE = "44201"
_MISSING_CODES = (-99, -99.9, -999, -999.9, -9999, 9999, 9999.9)
_POSSIBLE_PPB = (-20, 1000)
_EXPORT_VALUE = "Daily Max 8-hour Ozone Concentration"
_EXPORT_CODE = "AQS Parameter Code"


def read_rows(table: Table, units: str | None, ledger: Ledger) -> pd.DataFrame:
    """Recognise a table's layout by its header, and read it."""
    if table.find("1st Max Value", "State Code") and table.find("Site Num"):
        return _airdata(table, units, ledger)
    if table.find(_EXPORT_VALUE, _EXPORT_CODE):
        return _daily_export(table, units, ledger)
    return _plain(table, units, ledger)


def _plain(table: Table, units: str | None, ledger: Ledger) -> pd.DataFrame:
    text = table.select(
        {"site": SITE, "date": DATE, "ozone": ["ozone", "o3"]},
        {"lon": LON, "lat": LAT, "units": ["units", "unit"], "monitor": ["poc"]},
    )
    ledger.rows_read += len(text)
    if table.find("date") and table.find("time"):
        text["date"] += " " + table.select({"time": ["time"]})["time"]
    text["site"] = site_ids(table, text["site"])
    return _convert(table, text, units, ledger)


def _daily_export(table: Table, units: str | None, ledger: Ledger) -> pd.DataFrame:
    """EPA's "Download Daily Data"."""
    if not table.find(_EXPORT_VALUE) and (code := table.select({"code": [_EXPORT_CODE]})["code"]).ne(_OZONE_CODE).any():
        raise _not_ozone(table, f"parameter {code.iloc[0]}")
    text = table.select(
        {"site": ["Site ID", "AQS_SITE_ID"], "date": ["Date"], "ozone": [_EXPORT_VALUE], "units": ["Units"]},
        {
            "lon": LON,
            "lat": LAT,
            "monitor": ["POC"],
            "source": ["Source"],
            "windows": ["Daily Obs Count"],
            "percent": ["Percent Complete"],
        },
    )
    ledger.rows_read += len(text)
    digits = text["site"].str.replace("-", "")
    table.refuse(text["site"], ~digits.str.fullmatch(r"[0-9C]{8,9}"), "is not an AQS id; download the file again")
    text["site"] = digits.str.zfill(9)
    rows = _convert(table, text, units, ledger)
    if "percent" not in text or "windows" not in text:
        return rows
    text = text.loc[rows.index]
    percent = table.numbers(text["percent"])
    # The export does not name its standard, but only that of 2015 has 17 windows in a day.
    is_2015 = np.abs(table.numbers(text["windows"]) / 17 * 100 - percent) < 1
    return _drop_short_days(rows, percent, np.where(is_2015, LEVELS["2015"], LEVELS["2008"]), ledger)


def _airdata(table: Table, units: str | None, ledger: Ledger) -> pd.DataFrame:
    """AirData's daily summary files."""
    text = table.select(
        {
            "state": ["State Code"],
            "county": ["County Code"],
            "number": ["Site Num"],
            "code": ["Parameter Code"],
            "monitor": ["POC"],
            "date": ["Date Local"],
            "ozone": ["1st Max Value"],
            "units": ["Units of Measure"],
            "duration": ["Sample Duration"],
            "standard": ["Pollutant Standard"],
            "event": ["Event Type"],
            "percent": ["Observation Percent"],
        },
        {"lon": LON, "lat": LAT, "pollutant": ["Parameter Name"]},
    )
    ledger.rows_read += len(text)
    other = table.numbers(text["code"]) != int(_OZONE_CODE)
    if len(text) and other.all():
        raise _not_ozone(table, text.get("pollutant", text["code"]).iloc[0])
    text = ledger.drop(text, other, "of other pollutants")
    text = ledger.drop(text, ~text["duration"].str.startswith("8"), "that are not 8-hour means")
    parts = {"state": 2, "county": 3, "number": 4}
    for part, width in parts.items():
        table.refuse(text[part], ~text[part].str.fullmatch(f"[0-9C]{{1,{width}}}"), "is not part of an AQS id; mend it")
    state, county, number = (text[part].str.zfill(width) for part, width in parts.items())
    rows = _convert(table, text.assign(site=state + county + number), units, ledger)

    codes, names = pd.factorize(text["standard"][rows.index])
    years = [next((year for year in LEVELS if year in simplify(name)), "1997") for name in names]
    rows = rows.assign(level=np.array([LEVELS[year] for year in years])[codes])
    day = rows.groupby(["site", "monitor", "time"], sort=False).ngroup()
    older = rows["level"] > rows["level"].groupby(day).transform("min")
    rows = ledger.drop(rows, older, "repeats under an older standard")
    # Beside a row that includes an exceptional event, the one marked "None" leaves its hours out too.
    event = text["event"][rows.index].str.lower()
    included = event.str.contains("included")
    censored = event.str.contains("excluded") | (~included & included.groupby(day[rows.index]).transform("any"))
    rows = ledger.drop(rows, censored, "repeats without the hours of exceptional events")
    percent = table.numbers(text["percent"][rows.index])
    return _drop_short_days(rows.drop(columns="level"), percent, rows["level"].to_numpy(), ledger)


def _convert(table: Table, text: pd.DataFrame, units: str | None, ledger: Ledger) -> pd.DataFrame:
    text = text.assign(value=table.numbers(text["ozone"]))
    text = ledger.drop(text, text["value"].isna(), "without a value")
    text = ledger.drop(text, text["value"].isin(_MISSING_CODES), "with a missing-value code such as -999")
    ozone = to_ppb(text["value"].to_numpy(), text.get("units"), units, table.name)
    low, high = _POSSIBLE_PPB
    table.refuse(text["ozone"], (ozone < low) | (ozone > high), f"is outside {low} to {high} ppb; check the units")
    return pd.DataFrame(
        {
            "site": text["site"],
            "time": table.times(text["date"]),
            "ozone": ozone,
            **{axis: table.numbers(text[axis]) if axis in text else np.nan for axis in ("lon", "lat")},
            "monitor": np.nan_to_num(table.numbers(text["monitor"]), nan=1) if "monitor" in text else 1.0,
            "preliminary": text["source"].str.lower().eq("airnow") if "source" in text else False,
        }
    )


def _drop_short_days(rows: pd.DataFrame, percent: np.ndarray, level: np.ndarray, ledger: Ledger) -> pd.DataFrame:
    """A day with too few valid windows counts only if it exceeds the standard's level all the same."""
    short = (percent < 100 * COMPLETE) & (rows["ozone"] <= level)
    return ledger.drop(rows, short, "days with too few valid 8-hour windows")


def _not_ozone(table: Table, pollutant: str) -> InputError:
    return InputError(f"{table.name} holds {pollutant}, not ozone; download parameter {_OZONE_CODE}")
