import logging
import os
import re
import subprocess
import sys

import lightgbm
import numpy as np
import pytest

from hawkcast.errors import InputError
from hawkcast.model.trees import kernel, load_trees
from hawkcast.model.trees.probes import probe_rows
from hawkcast.model.trees.text import parse_model


def training_rows(seed, count=1500):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(count, 7))
    rows[:, 0], rows[:, 1] = random.integers(0, 70, count), random.integers(0, 3, count)
    rows[:, 2] *= random.random(count) < 0.6
    rows[:, :4][random.random((count, 4)) < 0.15] = np.nan
    rows[:, 6] = 1.0  # never split on
    return rows


def fit(seed=0, trees=15, constant=False, **parameters):
    rows = training_rows(seed)
    filled = np.nan_to_num(rows, nan=2.0)
    label = filled[:, 0] % 3 + (filled[:, 1] == 0) + (filled[:, 2] == 0) + np.sin(3 * filled[:, 3:6]).sum(axis=1)
    parameters = {"verbose": -1, "num_threads": 1, "min_data_in_leaf": 3, "min_data_per_group": 5} | parameters
    data = lightgbm.Dataset(rows, label * 0 + 2.5 if constant else label, categorical_feature=[0, 1])
    return lightgbm.train(parameters, data, trees)


def hard_rows(texts):
    return np.vstack([probe_rows([parse_model(text, "model") for text in texts], 1500, seed=1), training_rows(9, 300)])


def assert_identical(boosters, compiled=True):
    texts = [booster.model_to_string() for booster in boosters]
    trees, rows = load_trees(texts), hard_rows(texts)
    expected = np.column_stack([booster.predict(rows, raw_score=True, num_threads=1) for booster in boosters])
    assert trees.is_compiled == compiled
    for size in (1, 2, 3, 31, 33, 65, len(rows)) if compiled else (len(rows),):
        scores = np.concatenate([trees.predict(rows[start : start + size]) for start in range(0, len(rows), size)])
        assert scores.tobytes() == expected.tobytes()


@pytest.fixture(scope="module")
def text():
    return fit(trees=3, num_leaves=6).model_to_string()


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"zero_as_missing": True},
        {"use_missing": False},
        {"num_leaves": 2},
        {"num_leaves": 32, "objective": "l1"},
        {"num_leaves": 33, "objective": "quantile"},
        {"num_leaves": 128},
        {"max_bin": 1000, "trees": 150, "learning_rate": 0.02},
        {"objective": "huber", "extra_trees": True},
        {"constant": True},
    ],
    ids=str,
)
def test_output_is_lightgbms_to_the_last_bit(parameters):
    assert_identical([fit(**parameters)])


def test_models_with_different_missing_rules_and_sizes_share_one_layout():
    assert_identical(
        [fit(1, 70), fit(2, 1, zero_as_missing=True), fit(constant=True), fit(3, 66, use_missing=False, num_leaves=5)]
    )


def test_output_is_the_same_without_wide_vector_instructions(tmp_path):
    (tmp_path / "model.txt").write_text(fit().model_to_string())
    check = "from hawkcast.model.trees import load_trees; assert load_trees([open('model.txt').read()]).is_compiled"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", check], cwd=tmp_path, env=environment, check=True)


def test_trees_that_are_too_large_fall_back_with_a_log_line(caplog):
    with caplog.at_level(logging.WARNING):
        assert_identical([fit(trees=2, num_leaves=129)], compiled=False)
    assert "129 leaves" in caplog.text


@pytest.mark.parametrize("wrong_size", [1, 32, 64])
def test_a_kernel_that_is_one_bit_out_is_not_used(monkeypatch, caplog, wrong_size):
    score = kernel.score

    def wrong(rows, *layout):
        return np.nextafter(score(rows, *layout), np.inf) if len(rows) == wrong_size else score(rows, *layout)

    monkeypatch.setattr(kernel, "score", wrong)
    assert_identical([fit(trees=2)], compiled=False)
    assert "differs from LightGBM" in caplog.text


def test_contributions_are_lightgbms_and_add_up():
    boosters, rows = [fit(1), fit(2)], training_rows(5, 20)
    trees = load_trees([booster.model_to_string() for booster in boosters])
    contributions = trees.contributions(rows, 1)
    assert np.array_equal(contributions, boosters[1].predict(rows, pred_contrib=True, num_threads=1))
    assert contributions.sum(axis=1) == pytest.approx(trees.predict(rows)[:, 1])


def test_any_kind_of_array_is_taken_but_not_any_shape(text):
    trees, rows = load_trees([text]), training_rows(4, 10)
    frozen = rows.copy()
    frozen.flags.writeable = False
    for same in (np.asfortranarray(rows), frozen, np.repeat(rows, 2, axis=0)[::2]):
        assert np.array_equal(trees.predict(same), trees.predict(rows))
    assert trees.predict(rows[:0]).shape == (0, 1)
    assert trees.contributions(rows[:0], 0).shape == (0, 8)
    with pytest.raises(ValueError, match="7 features"):
        trees.predict(rows[:, :6])


def without_sizes(text):
    return re.sub(r"tree_sizes=.*\n", "", text)


@pytest.mark.parametrize(
    ("pattern", "replacement", "reason"),
    [
        (r"\n", "\r\n", "CRLF"),
        (r"(?s).*", "", "does not start"),
        (r"(?s)Tree=2.*", "", "cut short"),
        (r"num_tree_per_iteration=1", "num_tree_per_iteration=3", "one output"),
        (r"is_linear=0", "is_linear=1", "linear"),
        (r"split_feature=\d+", "split_feature=7", "unknown feature"),
        (r"left_child=-?\d+", "left_child=0", "out of range"),
        (r"left_child=-?\d+", "left_child=-6", "share a child"),
        (r"leaf_value=\S+", "leaf_value=nan", "not finite"),
        (r"leaf_value=\S+ ", "leaf_value=", "leaf_value is missing or has the wrong number"),
        (r"\nthreshold=\S+", "\nthreshold=1_0", "other than numbers"),
        (r"\nthreshold=\S+", "\nthreshold=99", "unknown category set"),
        (r"cat_boundaries=0", "cat_boundaries=9", "do not rise"),
        (r"decision_type=\d+", "decision_type=12", "type is unknown"),
    ],
)
def test_damage_is_refused_with_its_reason(text, pattern, replacement, reason):
    with pytest.raises(InputError, match=f"model 2 .*{reason}"):
        load_trees([text, re.sub(pattern, replacement, without_sizes(text), count=1)])


def test_a_lost_tree_is_noticed(text):
    with pytest.raises(InputError, match="sizes"):
        load_trees([re.sub(r"(?s)Tree=1.*(?=Tree=2)", "", text)])


def test_random_damage_is_refused_or_evaluated_as_lightgbm_would(text):
    random, text, refused = np.random.default_rng(0), without_sizes(text), 0
    for _ in range(400):
        at = random.integers(text.index("end of trees") + 100)
        damaged = text[:at] + random.choice(["", *"0179- \n=e.\0é", "9" * 30]) + text[at + random.integers(3) :]
        try:
            trees = load_trees([damaged])
        except InputError:
            refused += 1
        else:
            assert trees.contributions(training_rows(0, 2), 0).shape == (2, 8)
    assert 50 < refused < 350
