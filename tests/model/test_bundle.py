import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from hawkcast.errors import InputError
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import MANIFEST_NAME, load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.saving import save_bundle
from tests.support.datasets import make_dataset, states_of, trained

GOLDEN = Path(__file__).parents[1] / "golden" / "bundle-v1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(GOLDEN, tmp_path / "bundle")


def golden_forecasts(folder):
    views = [(ts, 50_000 // (ts + 200), 0) for ts in range(30, 2 * HOUR, 30)]
    states, at = states_of(make_dataset([[*views, (500, 3, 0, "reshare", 800)]]), 2 * HOUR)
    curves = Forecaster(load_bundle(folder)).curves(states, [{"author_followers": 5200, "format": "video"}], at)
    return np.array(curves.at(np.array([600, 3 * HOUR, DAY, np.inf])))[:, 0]


def test_a_version_1_bundle_gives_the_medians_that_it_always_gave():
    expected = json.loads(GOLDEN.with_name("bundle-v1-forecasts.json").read_text())
    forecasts = golden_forecasts(GOLDEN)
    np.testing.assert_allclose(forecasts[0], expected[0], rtol=1e-5)
    # From the first reference on, this item is large enough for counting noise to play no part.
    np.testing.assert_allclose(forecasts[:, 1:], np.array(expected)[:, 1:], rtol=1e-3)


def test_a_version_2_bundle_gives_the_forecasts_that_it_always_gave():
    expected = json.loads(GOLDEN.with_name("bundle-v2-forecasts.json").read_text())
    np.testing.assert_allclose(golden_forecasts(GOLDEN.with_name("bundle-v2")), expected, rtol=1e-5)


def test_a_version_1_bundle_is_saved_again_as_it_was(tmp_path):
    save_bundle(load_bundle(GOLDEN), tmp_path)
    assert (tmp_path / MANIFEST_NAME).read_text() == (GOLDEN / MANIFEST_NAME).read_text()


def test_saving_replaces_a_bundle_and_keeps_other_files(folder):
    (folder / "notes.md").write_text("mine")
    save_bundle(trained(), folder)
    assert load_bundle(folder) == trained()
    others = {MANIFEST_NAME, "trained.json", "previous", "notes.md"}
    assert {path.name for path in folder.iterdir()} == {*trained().model_texts, *others}


def test_a_reader_never_meets_half_a_bundle(folder):
    bundles, seen = [trained(), load_bundle(GOLDEN)], set()
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: [save_bundle(bundle, folder) for bundle in bundles * 8])
        while not writing.done():
            seen.add(load_bundle(folder).name)
        writing.result()
    assert seen == {bundle.name for bundle in bundles}


@pytest.mark.parametrize("name", ["thesis.txt", MANIFEST_NAME])
def test_an_unrelated_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="is not a bundle"):
        save_bundle(trained(), tmp_path)
    with pytest.raises(InputError, match="is a file"):
        save_bundle(trained(), tmp_path / name / "model")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


@pytest.mark.parametrize(
    ("pattern", "damage", "reason"),
    [
        ("alpha*", lambda raw: raw[: len(raw) // 2], "damaged or cut short"),
        ("alpha*", lambda raw: raw.replace(b"\n", b"\r\n"), "CRLF"),
        ("alpha*", None, "No such file"),
        (MANIFEST_NAME, None, "not a model bundle"),
        (MANIFEST_NAME, lambda raw: raw[:100], "cut short"),
        (MANIFEST_NAME, lambda raw: b"\xff" + raw, "damaged"),
        (MANIFEST_NAME, lambda raw: b"[]", "no format_version"),
        (MANIFEST_NAME, lambda raw: raw.replace(b'"view"', b'"reshare"'), "edited or damaged"),
        (MANIFEST_NAME, lambda raw: raw.replace(b'"format_version": 1', b'"format_version": 99'), "upgrade hawkcast"),
    ],
)
def test_a_damaged_or_newer_bundle_is_refused_with_the_reason(folder, pattern, damage, reason):
    path = next(folder.glob(pattern))
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(InputError, match=reason):
        load_bundle(folder)


def test_the_starter_says_what_it_is_and_needs_neither_authors_nor_a_time_zone():
    starter = load_bundle(None)
    assert starter.is_starter
    assert starter.name.startswith("starter-")
    assert not {"author_count", "hour"} & set(starter.manifest.temporal_features)
