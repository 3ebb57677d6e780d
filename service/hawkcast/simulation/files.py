"""What `hawkcast simulate` does: a simulation from its flags, written where it replaces nobody's own files."""

import hashlib
import tempfile
from pathlib import Path

import msgspec

from hawkcast.arguments import whole_number
from hawkcast.datasets.writing import dataset_paths, write_dataset
from hawkcast.destinations import check_folder, refuse_overwriting, write_whole
from hawkcast.errors import InputError
from hawkcast.events.times import DAY, parse_duration, parse_time
from hawkcast.progress import OnProgress
from hawkcast.simulation.simulate import Simulation, simulate

# The checksums of the files that were written in a folder, by name. Readers pass over names that start with a dot.
RECEIPT_NAME = ".hawkcast-simulate.json"
_MAX_DAYS, _MAX_BINS, _MAX_ITEMS, _MAX_MEDIAN_VIEWS = 3650, 100_000, 10**7, 10**7


def requested_simulation(
    items: int, duration: str, start: str, median_views: float, bin_width: str | None, seed: int
) -> Simulation:
    duration_seconds = parse_duration(duration, "--duration")
    if not 1 <= duration_seconds <= _MAX_DAYS * DAY:
        raise InputError(f"--duration must be between 1s and {_MAX_DAYS}d")
    bin_seconds = parse_duration(bin_width, "--bin") if bin_width else 0.0
    if bin_width and not max(duration_seconds / _MAX_BINS, 1) <= bin_seconds <= duration_seconds:
        raise InputError(f"--bin must be at least 1s, and divide --duration into 1 to {_MAX_BINS:,} bins")
    if not 0 < median_views <= _MAX_MEDIAN_VIEWS:
        raise InputError(f"--median-views must be above 0, and at most {_MAX_MEDIAN_VIEWS:,}")
    return Simulation(
        seed=whole_number(seed, "--seed", 0),
        items=whole_number(items, "--items", 1, _MAX_ITEMS),
        start=parse_time(start, "--start"),
        duration_seconds=duration_seconds,
        median_views=median_views,
        bin_seconds=bin_seconds,
    )


def simulate_files(
    options: Simulation, folder: Path, file_format: str, overwrite: bool, on_progress: OnProgress
) -> tuple[Path, Path, int]:
    """The paths of the items and the events, and the rows of events.

    A file is replaced only if the receipt vouches for it, or if it is exactly what would be written anyway.
    """
    paths = dataset_paths(folder, file_format)
    check_folder(folder, [*(path.name for path in paths), RECEIPT_NAME])
    dataset, receipt = simulate(options, on_progress), _read_receipt(folder)
    unknown = [path for path in paths if not overwrite and path.is_file() and _checksum(path) != receipt.get(path.name)]
    if unknown:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            fresh = {path.name: _checksum(path) for path in write_dataset(dataset, Path(scratch), file_format)}
        refuse_overwriting((path for path in unknown if _checksum(path) != fresh[path.name]), "simulate")
    write_dataset(dataset, folder, file_format)
    receipt |= {path.name: _checksum(path) for path in paths if path.is_file()}
    write_whole(folder / RECEIPT_NAME, msgspec.json.encode(receipt))
    return *paths, len(dataset.events.ts)


def _read_receipt(folder: Path) -> dict[str, str]:
    try:
        return msgspec.json.decode((folder / RECEIPT_NAME).read_bytes(), type=dict[str, str])
    except (OSError, ValueError, msgspec.DecodeError):
        return {}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
