"""The example settings file and the manual, checked against `Settings`."""

import dataclasses
import re
import tomllib

import pytest

from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.settings import Settings, load_settings
from tests.support.manual import table_rows
from tests.support.paths import ROOT

EXAMPLE = ROOT / "config" / "hawkcast.example.toml"
NO_DEFAULT = "# no default"
DEFAULTS = {name: field.default for name, field in Settings.model_fields.items() if name != "limits"}
DEFAULTS |= {f"limits.{field.name}": field.default for field in dataclasses.fields(Limits)}
UNSET = {name for name, default in DEFAULTS.items() if default is None}


def example_lines():
    lines = re.findall(r"^#(([a-z_.]+) = .*)", EXAMPLE.read_text(), re.M)
    assert sorted(name for _, name in lines) == sorted(DEFAULTS)
    return {name: line for line, name in lines}


@pytest.fixture
def load(tmp_path):
    def from_lines(lines, **flags):
        path = tmp_path / "hawkcast.toml"
        path.write_text("\n".join(lines))
        return load_settings(path, **flags)

    return from_lines


def test_the_example_changes_nothing_as_it_is():
    assert tomllib.loads(EXAMPLE.read_text()) == {}


def test_the_example_has_every_setting_at_its_default(load):
    lines = example_lines()
    assert {name for name, line in lines.items() if line.endswith(NO_DEFAULT)} == UNSET
    assert dict(load(line for name, line in lines.items() if name not in UNSET)) == dict(load_settings())


def test_the_sample_values_are_valid(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r'"([\w.-]+\.pem)"', EXAMPLE.read_text()):
        (tmp_path / name).touch()
    assert [name for name, value in load(example_lines().values()) if value is None] == []


def test_the_manual_has_every_setting_with_its_default(load):
    listed = table_rows("settings.md", "Setting")
    assert listed.keys() == DEFAULTS.keys()
    assert all(meaning for _, meaning in listed.values())
    assert {name for name, (default, _) in listed.items() if default == "none"} == UNSET
    lines = (f"{name} = {default}" for name, (default, _) in listed.items() if name not in UNSET)
    assert dict(load(lines)) == dict(load_settings())


def test_flags_win_over_variables_which_win_over_the_file(load, monkeypatch):
    monkeypatch.setenv("HAWKCAST_PORT", "2")
    monkeypatch.setenv("HAWKCAST_PARTITIONS", "2")
    monkeypatch.setenv("HAWKCAST_QUEUE_SIZE", "")
    monkeypatch.setenv("HAWKCAST_LIMITS__FEATURES", "2")
    monkeypatch.setenv("HAWKCAST_HORIZONS", "1h,1d,inf")
    lines = ["port = 1", "partitions = 1", "queue_size = 1", "[limits]", "features = 1", "id_bytes = 1"]
    settings = load(lines, port=3)
    assert (settings.port, settings.partitions, settings.queue_size) == (3, 2, 1)
    assert settings.limits == Limits(features=2, id_bytes=1)
    assert settings.horizons == [3600, 86400, float("inf")]


@pytest.mark.parametrize("name", ["prot", "limits.id_byte"])
def test_an_unknown_name_in_the_file_is_refused(load, name):
    with pytest.raises(InputError, match=f"no setting named .{name}"):
        load([f"{name} = 1"])
