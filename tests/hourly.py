"""Simulated hours, sharing no code with the package."""

import numpy as np
import pandas as pd

from tests.support import as_observations, chord_km

CARROLL = (2.43, -0.1708, -0.1131, -0.0044, -0.9582, 0.1563, -0.0142)
GNEITING = (1.5, 60.0, 6.0, 0.8, 0.7, 0.1, 2.0, 0.04)


def carroll(km, lag, parameters=CARROLL):
    """The covariance of true ozone."""
    variance, *rest = parameters
    return variance * np.exp(np.polyval(rest[2::-1], lag) + np.polyval(rest[:2:-1], lag) * km / 111.195)


def gneiting(km, lag):
    variance, distance, memory, alpha, beta, local, local_memory, error = GNEITING
    psi = 1 + (lag / memory) ** (2 * alpha)
    shared = psi**-1.5 * np.exp(-km / distance * psi ** (-beta / 2))
    return variance * (1 - error) * ((1 - local) * shared + local * (km == 0) * np.exp(-lag / local_memory))


FAMILIES = {"carroll": (carroll, CARROLL), "gneiting": (gneiting, GNEITING)}


def simulate_field(lonlat, times, family, missing=0.0, seed=0):
    """A daily cycle plus the random field, drawn frequency by frequency on a circle of hours."""
    (covariance, parameters), rng, count = FAMILIES[family], np.random.default_rng(seed), len(times) + 200
    lags = np.minimum(np.arange(count), count - np.arange(count))[:, None, None]
    values, vectors = np.linalg.eigh(np.fft.fft(covariance(chord_km(lonlat, lonlat), lags), axis=0).real)
    normals = rng.standard_normal((count, len(lonlat), 2)) @ [1, 1j] * np.sqrt(np.maximum(values, 0) / count)
    field = np.fft.fft(vectors @ normals[:, :, None], axis=0).real[: len(times), :, 0]
    cycle = 9 - 1.5 * np.cos(np.pi / 12 * (times.hour.to_numpy() - 3))
    ozone = rng.normal(cycle[:, None] + field, np.sqrt(parameters[0] - covariance(0.0, 0.0))) ** 2
    return as_observations(np.where(rng.random(ozone.shape) < missing, np.nan, ozone), times, lonlat)


def hours(count, start="2020-06-01"):
    return pd.date_range(start, periods=count, freq="h")
