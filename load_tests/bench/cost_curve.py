"""The cost of one forecast against the cascade's size, as in Figure 2 of Haimovich et al."""

import statistics
import time

import numpy as np
from matplotlib.figure import Figure

from hawkcast import classic
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.state.record import Records, decode_records, encode_records
from load_tests.bench.items import cascade_ages, folded_cascade

SIZES = 10, 100, 1000, 10_000, 100_000, 1_000_000
AGE_SECONDS = 6 * HOUR
LABELS = {"hawkcast": "hawkcast, from the stored record", "seismic": "SEISMIC", "exp-hawkes": "Hawkes, fitted"}


def measure(stage):
    forecaster, figures = Forecaster(load_bundle(None)), {name: {} for name in LABELS}
    for size in (size for size in SIZES if size <= stage.sized(SIZES[-1])):
        state = folded_cascade(size, AGE_SECONDS, AGE_SECONDS, np.random.default_rng(size))
        [value] = encode_records(Records(state, [b""]), bytes(6))
        times = cascade_ages(size, AGE_SECONDS, np.random.default_rng(size))

        def from_record(value=value):
            records = decode_records([value])
            forecaster.curves(records.states, records.statics(), np.full(1, AGE_SECONDS)).at(np.full(1, DAY))

        figures["hawkcast"][size] = _median_ms(from_record)
        for method in "seismic", "exp-hawkes":
            cascade = classic.Cascade(times=times, age_seconds=AGE_SECONDS)
            figures[method][size] = _median_ms(lambda m=method, c=cascade: classic.fit(m, c).forecast(DAY))
    return figures


def plot(figures, path):
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Events so far", ylabel="CPU ms for one forecast")
    for name, label in LABELS.items():
        axes.plot([int(size) for size in figures[name]], list(figures[name].values()), marker="o", label=label)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)


def _median_ms(work, budget_seconds=0.5):
    seconds = []
    while len(seconds) < 3 or sum(seconds[1:]) < budget_seconds:
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return 1000 * statistics.median(seconds[1:])
