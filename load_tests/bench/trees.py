"""The compiled tree evaluator beside `Booster.predict`, on one thread.

Usage: python -m load_tests.bench.trees [MODEL.txt ...]
"""

import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import lightgbm
import numpy as np

from hawkcast.arrays import Floats
from hawkcast.model.trees import load_trees
from hawkcast.model.trees.probes import probe_rows
from hawkcast.model.trees.text import parse_model

BATCH_ROWS = (1, 10, 100, 1000)
_ROW_POOL = 4000
_ROUND_SECONDS = 0.03


def measure(model_texts: Sequence[str] | None = None, rows: Floats | None = None, rounds: int = 9) -> dict[str, float]:
    """Median CPU microseconds a call, and ratios, for each batch size. The two take turns, on ever different rows.

    Without `model_texts`, 10 models of 250 trees are fitted. Without `rows`, values are drawn around the thresholds.
    """
    if model_texts is None:
        model_texts, rows = _fitted_models()
    if rows is None:
        rows = probe_rows([parse_model(text, "model") for text in model_texts], _ROW_POOL)
    boosters = [lightgbm.Booster(model_str=text) for text in model_texts]
    load_trees(model_texts)  # compiles, or reads the cached code
    started = time.process_time()
    trees = load_trees(model_texts)
    load_seconds = time.process_time() - started

    def with_lightgbm(batch: Floats) -> Floats:
        return np.column_stack([booster.predict(batch, raw_score=True, num_threads=1) for booster in boosters])

    figures = {
        "models": len(boosters),
        "trees": sum(booster.num_trees() for booster in boosters),
        "features": trees.feature_count,
        "compiled": trees.is_compiled,
        "identical": trees.predict(rows).tobytes() == with_lightgbm(rows).tobytes(),
        "load_seconds": load_seconds,
    }
    for size in BATCH_ROWS:
        batches = [rows[start : start + size] for start in range(0, max(len(rows) - size, 0) + 1, size)]
        timings = [
            (_microseconds(trees.predict, batches), _microseconds(with_lightgbm, batches)) for _ in range(rounds)
        ]
        figures[f"rows_{size}_compiled_us"] = statistics.median(ours for ours, _ in timings)
        figures[f"rows_{size}_lightgbm_us"] = statistics.median(theirs for _, theirs in timings)
        figures[f"rows_{size}_ratio"] = statistics.median(theirs / ours for ours, theirs in timings)
    return figures


def _microseconds(predict: Callable[[Floats], Floats], batches: Sequence[Floats]) -> float:
    calls, started = 0, time.process_time()
    while (spent := time.process_time() - started) < _ROUND_SECONDS:
        predict(batches[calls % len(batches)])
        calls += 1
    return spent / calls * 1e6


def _fitted_models() -> tuple[list[str], Floats]:
    """80 features: two are categories, and 30 have missing values."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(_ROW_POOL, 80))
    rows[:, 0], rows[:, 1] = random.integers(20, size=len(rows)), random.integers(6, size=len(rows))
    filled = rows.copy()
    rows[:, :30][random.random((len(rows), 30)) < 0.1] = np.nan
    parameters = {"num_leaves": 32, "learning_rate": 0.05, "feature_fraction": 0.3, "num_threads": 1, "verbose": -1}
    texts = []
    for seed in range(10):
        weights = random.normal(size=38) / np.sqrt(np.arange(1, 39))
        label = filled[:, 0] % 3 + filled[:, 2:40] @ weights + filled[:, 3] * filled[:, 50]
        data = lightgbm.Dataset(rows, label + random.normal(size=len(rows)), categorical_feature=[0, 1])
        texts.append(lightgbm.train(parameters | {"seed": seed}, data, 250).model_to_string())
    return texts, rows


if __name__ == "__main__":
    print(json.dumps(measure([Path(path).read_text() for path in sys.argv[1:]] or None), indent=2))
