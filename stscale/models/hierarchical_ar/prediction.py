"""Predictive draws at new places: Sahu, Gelfand and Holland (2007), equations (10)-(12).

The first day and each day's innovation are kriged from their draws at the sites, given the noise that
kriging leaves, and run through the autoregression.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stscale.data.seasons import day_number
from stscale.kernels.series import autoregress, square
from stscale.models.base import Block, Request
from stscale.models.blocks import Noise, SiteDraws, Workspace, spans
from stscale.spatial.covariance import Matern
from stscale.spatial.kriging import Candidates, Kriging
from stscale.spatial.sphere import cartesian

_FIRST_DAY_NEIGHBOURS = 24


def predict(year: xr.Dataset, lonlat: np.ndarray, request: Request) -> Iterator[Block]:
    """See `Model.predict`. Draws beyond those stored reuse them, with noise of their own."""
    draws = np.arange(request.draws) % year.sizes["draw"]
    rho, xi, mu, *variances = (
        year[name].values[draws].astype(np.float32)
        for name in ("rho", "xi", "mu", "sigma2_year", "sigma2_eta", "sigma2_eps")
    )
    first_sd, later_sd, monitor_sd = np.sqrt(variances)
    candidates = Candidates.find(year["position"].values, cartesian(lonlat))
    initial = Kriging.solve(candidates, Matern(float(year["initial_decay"])), _FIRST_DAY_NEIGHBOURS)
    later = Kriging.solve(candidates, Matern(float(year["decay"])))
    first = SiteDraws(year["first"].variable, initial, request.draws)
    innovation = SiteDraws(year["innovation"].variable, later, request.draws)
    noise = Noise(request.seed, lonlat, day_number(year["time"].values[0]))
    space = Workspace(request.draws)

    for targets in spans(0, len(lonlat), space.targets):
        state = np.zeros((targets.stop - targets.start, request.draws), np.float32)
        for days in [slice(0, 1), *spans(1, year.sizes["time"], space.days)]:
            block = space.block(targets, days)
            if days.start == 0:
                noise.fill(block, "field", targets, days, first_sd, initial.sd)
                first.add_kriged(block, targets, 0)
            else:
                noise.fill(block, "field", targets, days, later_sd, later.sd)
                innovation.add_kriged(block, targets, days.start - 1)
            autoregress(block, state, rho, xi if days.start else mu)
            if request.as_monitor:
                block += noise.fill(np.empty_like(block), "monitor", targets, days, monitor_sd)
            square(block)
            yield Block(targets, days, block)
