import pandas as pd
import pytest

from hawkcast.datasets.writing import write_dataset
from hawkcast.events.times import DAY
from hawkcast.simulation.simulate import Simulation, simulate


@pytest.fixture(scope="session")
def log_files(tmp_path_factory):
    dataset = simulate(Simulation(items=100, duration_seconds=3 * DAY, rows_per_step=2))
    items, events = write_dataset(dataset, tmp_path_factory.mktemp("log"))
    return {"items": items, "events": events}


@pytest.fixture(scope="session")
def log_frames(log_files):
    return {role: pd.read_csv(path) for role, path in log_files.items()}
