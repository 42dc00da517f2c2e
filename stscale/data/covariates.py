"""The covariates in observations: numeric variables over `site`, or over `time` and `site`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from stscale.data.names import matching
from stscale.errors import InputError, some


def stored(obs: xr.Dataset) -> list[str]:
    """The names of all of them."""
    return [
        str(name)
        for name, array in obs.variables.items()
        if name not in ("ozone", "lon", "lat", "site")
        and array.dims in (("site",), ("time", "site"))
        and array.dtype.kind in "fiub"
    ]


def chosen(obs: xr.Dataset, names: Sequence[str] | None) -> tuple[str, ...]:
    """Those named, as `obs` spells them, or else all the daily ones. Each must be known wherever ozone is."""
    available = stored(obs)
    if names is None:
        names = [name for name in available if "time" in obs[name].dims]
    found = []
    for wanted in names:
        if (name := matching(wanted, available)) is None:
            raise InputError(
                f"the observations have no numeric covariate {wanted!r} (they have {some(available) or 'none'}); "
                "add it to --sites, or ingest it with --covariate"
            )
        lacking = (obs["ozone"].notnull() & ~np.isfinite(obs[name])).any("time").values
        if lacking.any():
            raise InputError(
                f"covariate {name!r} is missing at site {some(obs['site'].values[lacking])}, where there are "
                "readings; supply it, or leave it out of the setting covariates"
            )
        found.append(name)
    return tuple(dict.fromkeys(found))
