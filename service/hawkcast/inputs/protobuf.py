"""Reads Protobuf with descriptors from a registry, so that nothing needs compiling."""

import importlib
import re
from base64 import b64decode
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto, FieldDescriptorProto, FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from hawkcast.errors import InputError, quoted

_WELL_KNOWN_FILE = re.compile(r"google/protobuf/(\w+)\.proto")
_BUILT_IN_FILES, _BUILT_IN_TYPES = ("confluent/", "google/type/"), ("confluent.", "google.type.")
_MAX_VARINT_BYTES = 5


def protobuf_reader(serialized: str, imports: Mapping[str, str]) -> Callable[[bytes], Any]:
    pool = DescriptorPool()
    try:
        for name, imported in imports.items():
            _add(pool, name, _file(imported))
        file = _file(serialized)
        _add(pool, "hawkcast/input.proto", file)
    except (DecodeError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"it is not a serialized Protobuf descriptor that can be used: {quoted(error, 200)}") from None
    classes: dict[tuple[int, ...], type[Message]] = {}

    def read(payload: bytes) -> Any:
        indexes, start = _message_indexes(payload)
        if indexes not in classes:
            classes[indexes] = GetMessageClass(pool.FindMessageTypeByName(_message_name(file, indexes)))
        try:
            return _plain(classes[indexes].FromString(payload[start:]))
        except (DecodeError, ValueError) as error:
            raise InputError(quoted(str(error), 200)) from None

    return read


def _file(serialized: str) -> FileDescriptorProto:
    return FileDescriptorProto.FromString(b64decode(serialized, validate=True))


def _add(pool: DescriptorPool, name: str, file: FileDescriptorProto) -> None:
    """A registry leaves out the files that it has built in. Those of protobuf itself come from the library."""
    if _has(pool, name):
        return
    for needed in file.dependency:
        if not _has(pool, needed) and (known := _WELL_KNOWN_FILE.fullmatch(needed)):
            with suppress(ImportError):
                module = importlib.import_module(f"google.protobuf.{known[1]}_pb2")
                _add(pool, needed, FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb))
        if not _has(pool, needed) and needed.startswith(_BUILT_IN_FILES):
            pool.Add(FileDescriptorProto(name=needed))
    for message in file.message_type:
        _make_opaque(pool, message)
    file.name = name
    pool.Add(file)


def _make_opaque(pool: DescriptorPool, message: DescriptorProto) -> None:
    """A field of a built-in type that we have no descriptor for is read as bytes."""
    for field in message.field:
        if (name := field.type_name.lstrip(".")).startswith(_BUILT_IN_TYPES) and not _has_type(pool, name):
            field.type = FieldDescriptorProto.TYPE_BYTES
            field.ClearField("type_name")
    for nested in message.nested_type:
        _make_opaque(pool, nested)


def _has_type(pool: DescriptorPool, name: str) -> bool:
    try:
        pool.FindFileContainingSymbol(name)
    except KeyError:
        return False
    return True


def _has(pool: DescriptorPool, name: str) -> bool:
    try:
        pool.FindFileByName(name)
    except KeyError:
        return False
    return True


def _message_indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """The way down to the message's type within its file, and where the message starts."""
    count, position = _varint(payload, 0)
    indexes = []
    for _ in range(count):
        index, position = _varint(payload, position)
        indexes.append(index)
    return tuple(indexes) or (0,), position


def _varint(payload: bytes, start: int) -> tuple[int, int]:
    zigzag = 0
    for size, byte in enumerate(payload[start : start + _MAX_VARINT_BYTES], 1):
        zigzag |= (byte & 0x7F) << 7 * (size - 1)
        if byte < 0x80:
            if zigzag % 2:
                break
            return zigzag // 2, start + size
    raise InputError("its message indexes are damaged")


def _message_name(file: FileDescriptorProto, indexes: tuple[int, ...]) -> str:
    names, level = [file.package] if file.package else [], file.message_type
    for index in indexes:
        if index >= len(level):
            raise InputError(f"the schema has no message at the indexes {quoted(list(indexes))}")
        names.append(level[index].name)
        level = level[index].nested_type
    return ".".join(names)


def _plain(message: Any) -> Any:
    """Fields keep their names in the .proto file. One that cannot be unset reads as its default, such as 0."""
    descriptor = message.DESCRIPTOR
    if descriptor.file.name.startswith("google/protobuf/"):
        if descriptor.name in ("Timestamp", "Duration"):
            return message.seconds + message.nanos / 1e9
        if descriptor.name == "Value":
            kind = message.WhichOneof("kind")
            return None if kind in (None, "null_value") else _field(message, descriptor.fields_by_name[kind])
        if descriptor.file.name.endswith(("/wrappers.proto", "/struct.proto")):
            return _field(message, descriptor.fields[0])
    plain = {field.name: _field(message, field) for field in descriptor.fields}
    return {oneof.name: message.WhichOneof(oneof.name) for oneof in descriptor.oneofs} | plain


def _field(message: Any, field: Any) -> Any:
    if field.has_presence:
        return _one(field, getattr(message, field.name)) if message.HasField(field.name) else None
    value = getattr(message, field.name)
    if isinstance(value, str | bytes | int | float):
        return _one(field, value)
    if isinstance(value, Mapping):
        return {str(key): _one(field.message_type.fields_by_name["value"], value[key]) for key in value}
    return [_one(field, element) for element in value]


def _one(field: Any, value: Any) -> Any:
    if field.type == FieldDescriptor.TYPE_ENUM:
        known = field.enum_type.values_by_number.get(value)
        return known.name if known else value
    return _plain(value) if field.message_type else value
