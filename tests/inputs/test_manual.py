"""The page on inputs, checked against the code."""

import re
import tomllib

from hawkcast.inputs import table
from hawkcast.inputs.mapper import INPUT_REASONS
from hawkcast.inputs.matching import SKIP_REASONS
from hawkcast.settings import load_settings
from tests.support.commands import run_command
from tests.support.manual import blocks, code_spans, table_rows
from tests.support.paths import ROOT

PAGE = ROOT / "docs" / "inputs.md"


def code_in(language):
    return [block.code for block in blocks(PAGE) if block.language == language]


def test_every_mapping_is_valid():
    example = (ROOT / "config" / "hawkcast.example.toml").read_text()
    tables = example[example.index("# [[inputs]]") :].partition("\n\n")[0]
    for text in [*code_in("toml"), re.sub("^# ?", "", tables, flags=re.M)]:
        assert load_settings(**tomllib.loads(text)).mappers()


def test_every_key_and_reason_is_listed():
    assert {key for row in table_rows("inputs.md", "Key") for key in row.split(", ")} == set(table._KEYS)
    assert {*SKIP_REASONS, *INPUT_REASONS} <= set(code_spans(PAGE))


def test_the_preview_is_what_the_command_prints(tmp_path, monkeypatch):
    [shown] = re.findall("```text\n(.*?)```", PAGE.read_text(), re.S)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hawkcast.toml").write_text(code_in("toml")[0])
    (tmp_path / "sample.jsonl").write_text("\n".join(re.findall("^  message  (.*)", shown, re.M)))
    assert run_command("preview", "--config", "hawkcast.toml", "--file", "sample.jsonl").stdout.strip() == shown.strip()
