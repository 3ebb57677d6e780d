"""The model bundle: a folder with a manifest and LightGBM text models."""

import json
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

import msgspec

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CountedType
from hawkcast.model.manifest import FORMAT_VERSION, Manifest, Regressor

MANIFEST_NAME = "manifest.json"
# Wall time stays out of the manifest, so that the same data gives the same name and checksum.
TRAINED_NAME = "trained.json"
_HERE = Path(__file__).resolve().parent
_STARTER_FOLDERS = (_HERE / "starter", _HERE.parent.parent.parent / "models" / "starter")
# A model's file is named for its content, so a new bundle never overwrites a file that the old manifest points at.
MODEL_FILE = re.compile(r"(median|spread|alpha)[\w.+-]*\.[0-9a-f]{12}\.txt")


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    model_texts: Mapping[str, str]  # by file name
    checksum: str
    trained_at: float | None = field(default=None, compare=False)

    @classmethod
    def of(cls, manifest: Manifest, model_texts: Mapping[str, str]) -> "Bundle":
        return cls(
            manifest, model_texts, _checksum(msgspec.to_builtins(manifest)), None if manifest.starter else time.time()
        )

    @cached_property
    def name(self) -> str:
        return f"{'starter' if self.is_starter else self.target}-{self.checksum[:8]}"

    @property
    def target(self) -> CountedType:
        return self.manifest.target

    @property
    def is_starter(self) -> bool:
        return self.manifest.starter


class _Trained(msgspec.Struct):
    checksum: str  # of the bundle that it is about
    trained_at: Annotated[float, msgspec.Meta(gt=0, lt=10**11)]


def describe_model(name: str, model_text: str) -> Regressor:
    digest = sha256(model_text.encode()).hexdigest()
    return Regressor(name, f"{name}.{digest[:12]}.txt", digest)


def load_bundle(folder: Path | None) -> Bundle:
    """Read and verify a bundle, or the starter bundle for None."""
    folder = folder or _starter_folder()
    raw = _read_manifest(folder)
    while True:
        try:
            return parse_bundle(raw, lambda name: (folder / name).read_bytes())
        except (ValueError, RecursionError) as error:
            previous, raw = raw, _read_manifest(folder)
            if raw == previous:  # otherwise the bundle was replaced while it was being read
                raise InputError(f"model bundle {folder} cannot be used: {error}") from None


def bundle_files(bundle: Bundle) -> dict[str, bytes]:
    """Each file's content by its name, in the order to write them in."""
    fields = msgspec.to_builtins(bundle.manifest)
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items())
    manifest_text = "{\n" + ",\n".join([*lines, f' "checksum": "{_checksum(fields)}"']) + "\n}\n"
    files = {name: text.encode() for name, text in {**bundle.model_texts, MANIFEST_NAME: manifest_text}.items()}
    if bundle.trained_at is not None:
        files[TRAINED_NAME] = msgspec.json.encode(_Trained(_checksum(fields), bundle.trained_at)) + b"\n"
    return files


def _starter_folder() -> Path:
    for folder in _STARTER_FOLDERS:
        if (folder / MANIFEST_NAME).is_file():
            return folder
    raise InputError("the starter bundle is missing from this installation: run `make model`, or pass --model DIR")


def _checksum(fields: Mapping[str, Any]) -> str:
    return sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


def _read_manifest(folder: Path) -> bytes:
    try:
        return (folder / MANIFEST_NAME).read_bytes()
    except OSError as error:
        if not folder.is_dir():
            problem = "is a file: name the bundle's folder" if folder.exists() else "does not exist"
            raise InputError(f"model bundle {folder} {problem}") from None
        raise InputError(f"{folder} is not a model bundle: {MANIFEST_NAME}: {error.strerror}") from None


def parse_bundle(raw: bytes, read_file: Callable[[str], bytes]) -> Bundle:
    """The bundle that a manifest describes. Raises ValueError if any part of it is damaged."""
    try:
        fields = json.loads(raw)
    except ValueError as error:
        raise ValueError(f"{MANIFEST_NAME} is damaged or cut short ({error})") from None
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"{MANIFEST_NAME} has no format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"its format version {version} is newer than this release's {FORMAT_VERSION}: upgrade hawkcast"
        )
    checksum = fields.pop("checksum", None)
    if checksum != _checksum(fields):
        raise ValueError(f"{MANIFEST_NAME} does not match its checksum: it was edited or damaged")
    manifest = msgspec.convert(fields, Manifest)
    model_texts = {model.file: _read_model(read_file, model) for model in manifest.regressors}
    return Bundle(manifest, model_texts, checksum, _read_trained_at(read_file, checksum))


def _read_trained_at(read_file: Callable[[str], bytes], checksum: str) -> float | None:
    """A bundle is whole without it. One that is left over from another bundle is not believed."""
    try:
        trained = msgspec.json.decode(read_file(TRAINED_NAME), type=_Trained)
    except (OSError, ValueError):
        return None
    return trained.trained_at if trained.checksum == checksum else None


def _read_model(read_file: Callable[[str], bytes], model: Regressor) -> str:
    if not MODEL_FILE.fullmatch(model.file):
        raise ValueError(f"{quoted(model.file)} is not the name of a model file")
    try:
        raw = read_file(model.file)
    except OSError as error:
        raise ValueError(f"{model.file}: {error.strerror}") from None
    if sha256(raw).hexdigest() != model.sha256:
        cause = "its line ends were converted to CRLF" if b"\r\n" in raw else "it is damaged or cut short"
        raise ValueError(f"{model.file} does not match its checksum: {cause}")
    return raw.decode()
