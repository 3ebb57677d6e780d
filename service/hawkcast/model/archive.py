"""A bundle as one zip file, as it is kept in Redis and sent over HTTP."""

import errno
import io
import os
import zipfile
import zlib

from hawkcast.errors import InputError, TooLarge
from hawkcast.model.bundle import MANIFEST_NAME, Bundle, bundle_files, parse_bundle

MAX_ARCHIVE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
_MAX_MANIFEST_BYTES = 4 * 2**20
# zipfile cannot limit how far the other methods expand.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (ValueError, RuntimeError, EOFError, OverflowError, zipfile.BadZipFile, zlib.error)


def pack_bundle(bundle: Bundle) -> bytes:
    """Raises TooLarge for a bundle that `unpack_bundle` would refuse."""
    files, packed = bundle_files(bundle), io.BytesIO()
    _check_size("the bundle", sum(map(len, files.values())), MAX_UNPACKED_BYTES)
    _check_size(MANIFEST_NAME, len(files[MANIFEST_NAME]), _MAX_MANIFEST_BYTES)
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    _check_size("the zipped bundle", packed.tell(), MAX_ARCHIVE_BYTES)
    return packed.getvalue()


def unpack_bundle(packed: bytes) -> Bundle:
    """Only the files that the manifest names are read, and nothing is written to disk."""
    _check_size("the zipped bundle", len(packed), MAX_ARCHIVE_BYTES)
    unpacked_bytes = 0

    def read_file(name: str) -> bytes:
        nonlocal unpacked_bytes
        if name not in archive.NameToInfo:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        member = archive.getinfo(name)
        if member.compress_type not in _METHODS:
            raise ValueError(f"{name} is compressed with something other than deflate")
        unpacked_bytes += member.file_size
        _check_size("the bundle", unpacked_bytes, MAX_UNPACKED_BYTES)
        with archive.open(member) as file:
            return file.read(member.file_size)

    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if MANIFEST_NAME not in archive.NameToInfo:
                raise ValueError(f"it has no {MANIFEST_NAME} at its top level")
            _check_size(MANIFEST_NAME, archive.getinfo(MANIFEST_NAME).file_size, _MAX_MANIFEST_BYTES)
            return parse_bundle(read_file(MANIFEST_NAME), read_file)
    except TooLarge:
        raise
    except _DAMAGE as error:
        raise InputError(f"the bundle cannot be used: {error}") from None


def _check_size(what: str, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise TooLarge(
            f"{what} is over the limit of {limit_bytes // 2**20} MiB: train with fewer trees, or serve it with --model",
            "too_large",
        )
