"""Predictive draws at new places: Sahu, Gelfand and Holland (2007), section 4.1.

The first day and each day's innovation are kriged from their draws at the sites, given the noise that
kriging leaves, and run through the autoregression.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stscale.data.seasons import day_number
from stscale.kernels.series import autoregress, square
from stscale.models.base import Block, Request
from stscale.models.blocks import KrigedField, Noise, blank_blocks
from stscale.spatial.covariance import Matern
from stscale.spatial.locations import Locations


def predict(year: xr.Dataset, locations: Locations, request: Request) -> Iterator[Block]:
    """See `Model.predict`. Draws beyond those stored reuse them, with noise of their own."""

    def parameter(name: str) -> np.ndarray:
        return year[name].values[request.among(year.sizes["draw"])].astype(np.float32)

    first_day = day_number(year["time"].values[0])
    error = Noise(request, "monitor", locations, first_day)
    rho, error_sd = parameter("rho"), np.sqrt(parameter("sigma2_eps"))
    state = np.zeros((len(locations), request.draws), np.float32)
    for days, field, decay, variance, mean in (
        (range(1), "first", "initial_decay", "sigma2_year", "mu"),
        (range(1, year.sizes["time"]), "innovation", "decay", "sigma2_eta", "xi"),
    ):
        covariance = Matern(float(year[decay]))
        kriged = KrigedField(year, field, covariance, locations, request, days.start)
        noise = Noise(request, "field", locations, first_day, kriged.field)
        sd, drift = np.sqrt(parameter(variance)), parameter(mean)
        for block in blank_blocks(locations, days, request.draws):
            noise.fill(block, sd, kriged.sd)
            kriged.add_departures(block)
            autoregress(block.ozone, state[block.targets], rho, drift, kriged.mean(block))
            if request.as_monitor:
                error.add(block, error_sd)
            square(block.ozone)
            yield block
