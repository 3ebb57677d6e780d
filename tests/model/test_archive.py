import io
import random
import zipfile
from contextlib import suppress

import pytest

from hawkcast.errors import InputError, TooLarge
from hawkcast.model.archive import MAX_UNPACKED_BYTES, pack_bundle, unpack_bundle
from hawkcast.model.bundle import bundle_files
from tests.support.bundles import variant


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_files_that_the_manifest_does_not_name_are_passed_over():
    bundle = variant(1)
    unpacked = unpack_bundle(zipped(bundle_files(bundle) | {"../notes.py": b"1 / 0"}))
    assert (unpacked, unpacked.trained_at) == (bundle, bundle.trained_at)


def test_a_small_archive_that_would_unpack_too_far_is_refused():
    bundle = variant(1)
    packed = zipped(bundle_files(bundle) | {bundle.manifest.alpha.file: bytes(MAX_UNPACKED_BYTES)})
    assert len(packed) < 2**20
    with pytest.raises(TooLarge, match="64 MiB"):
        unpack_bundle(packed)


def test_what_is_not_a_zipped_bundle_is_refused_with_the_reason():
    files = bundle_files(variant(1))
    with pytest.raises(InputError, match="not a zip file"):
        unpack_bundle(b"")
    with pytest.raises(InputError, match="at its top level"):
        unpack_bundle(zipped({f"model/{name}": content for name, content in files.items()}))
    with pytest.raises(InputError, match="other than deflate"):
        unpack_bundle(zipped(files, zipfile.ZIP_BZIP2))


def test_a_changed_byte_is_refused_or_changes_nothing():
    bundle, rng = variant(1), random.Random(0)
    packed = pack_bundle(bundle)
    # The headers, where damage does the most varied things.
    for place in [*range(60), *range(len(packed) - 500, len(packed))]:
        with suppress(InputError):
            assert unpack_bundle(packed[:place] + bytes([rng.randrange(256)]) + packed[place + 1 :]) == bundle
