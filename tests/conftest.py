import warnings

import pytest

import stscale as ss
from tests.support import scattered, simulate_ar


@pytest.fixture(scope="session")
def obs():
    """Three short seasons at 14 sites."""
    return simulate_ar(scattered(14), 20, years=(2018, 2019, 2020))


@pytest.fixture(scope="session")
def quick():
    """A model whose chains are too short to converge."""
    return ss.HierarchicalAR(chains=2, warmup=20, draws=20, thin=1, fields=40, decay=0.004, initial_decay=0.01)


@pytest.fixture(scope="session")
def fit_store(tmp_path_factory):
    return tmp_path_factory.mktemp("fit") / "fit.zarr"


@pytest.fixture(scope="session")
def fitted(obs, quick, fit_store):
    with warnings.catch_warnings(action="ignore", category=ss.StscaleWarning):
        return ss.fit(obs, quick, store=fit_store, seed=1)


@pytest.fixture
def readings(obs, tmp_path):
    """The observations as a plain table."""
    table = obs.to_dataframe().dropna().reset_index().rename(columns={"time": "date"})
    table.to_csv(tmp_path / "readings.csv", index=False)
    return tmp_path / "readings.csv"
