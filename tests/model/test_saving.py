import shutil
import time

from hawkcast.model.bundle import MANIFEST_NAME, TRAINED_NAME, load_bundle
from hawkcast.model.saving import KEPT_BUNDLES, save_bundle
from tests.support.bundles import variant


def test_the_replaced_bundle_is_kept_and_copying_it_back_restores_it(tmp_path):
    old, new = variant(1), variant(2, "reshare")
    assert save_bundle(old, tmp_path) is None
    assert save_bundle(old, tmp_path) is None
    kept = save_bundle(new, tmp_path)
    assert (kept.folder, kept.target, load_bundle(tmp_path)) == (tmp_path / "previous" / old.name, "view", new)
    shutil.copytree(kept.folder, tmp_path, dirs_exist_ok=True)
    assert (load_bundle(tmp_path), load_bundle(tmp_path).trained_at) == (old, old.trained_at)


def test_only_the_last_few_are_kept_and_nothing_else_is_removed(tmp_path):
    bundles = [variant(number) for number in range(KEPT_BUNDLES + 3)]
    save_bundle(bundles[0], tmp_path)
    save_bundle(bundles[0], tmp_path / "previous" / "mine")
    for bundle in bundles[1:]:
        save_bundle(bundle, tmp_path)
    expected = {"mine", *(bundle.name for bundle in bundles[-1 - KEPT_BUNDLES : -1])}
    assert {path.name for path in (tmp_path / "previous").iterdir()} == expected


def test_a_bundle_that_cannot_be_read_is_kept_too(tmp_path):
    save_bundle(variant(1), tmp_path)
    (tmp_path / MANIFEST_NAME).write_text('{"format_version": 99}')
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert {path.name: path.read_bytes() for path in save_bundle(variant(2), tmp_path).folder.iterdir()} == before


def test_the_training_time_is_beside_the_manifest_and_only_believed_for_its_own_bundle(tmp_path):
    began, first, again, other = time.time(), tmp_path / "first", tmp_path / "again", tmp_path / "other"
    for folder, number in (first, 1), (again, 1), (other, 2):
        save_bundle(variant(number), folder)
    assert (first / MANIFEST_NAME).read_bytes() == (again / MANIFEST_NAME).read_bytes()
    assert began <= load_bundle(first).trained_at < load_bundle(again).trained_at <= time.time()
    shutil.copy(first / TRAINED_NAME, other)
    assert load_bundle(other).trained_at is None
