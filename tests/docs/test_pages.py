"""What can be checked on every page without running it."""

import ast
import re
import tomllib
from urllib.parse import unquote, urlsplit

import pytest
import typer

from docs import generate_commands
from hawkcast.cli.main import build_app
from tests.support.manual import PAGES, anchors, blocks, code_spans, links, table_rows
from tests.support.paths import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def test_the_command_reference_is_current():
    assert generate_commands.PAGE.read_text(encoding="utf-8") == generate_commands.page(), "run `make docs`"


@each_page
def test_links_and_their_anchors_resolve(page):
    def resolves(link):
        target = page.parent / unquote(link.path) if link.path else page
        return target.exists() and (not link.fragment or unquote(link.fragment) in anchors(target))

    assert [link.geturl() for link in map(urlsplit, links(page)) if not link.scheme and not resolves(link)] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / urlsplit(link).path for link in links(ROOT / "README.md")}
    assert set(PAGES) - linked == {ROOT / "README.md"}


@pytest.fixture(scope="module")
def root_command():
    return typer.main.get_command(build_app())


def unknown_words(command, words):
    while hasattr(command, "commands") and words and words[0].islower() and not words[0].startswith("-"):
        if words[0] not in command.commands:
            return words[:1]
        command, words = command.commands[words[0]], words[1:]
    flags = {"--help", *(name for one in command.params for name in [*one.opts, *one.secondary_opts])}
    return [word for word in words if word.startswith("--") and word.partition("=")[0] not in flags]


@each_page
def test_commands_flags_and_make_targets_exist(page, root_command):
    typed = [block.code for block in blocks(page) if block.language in ("sh", "console")]
    text = "\n".join([*typed, *code_spans(page)]).replace("\\\n", " ")
    start = r"^(?:\$ )?(?:\w+=\S* )*"
    for line in re.findall(start + r"hawkcast ([^#|&\n]*)", text, re.MULTILINE):
        assert unknown_words(root_command, line.split()) == [], f"hawkcast {line}"
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(start + r"make (\w+)", text, re.MULTILINE)) <= set(targets)


def test_troubleshooting_quotes_real_messages():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "service").rglob("*.py"))
    texts = (node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    source = "\n".join(text for text in texts if isinstance(text, str))
    messages = table_rows("troubleshooting.md", "Message")
    assert messages
    assert [message for message in messages if not all(part.strip() in source for part in message.split("…"))] == []


def test_the_architecture_page_has_the_layers_that_are_enforced():
    packages = {path.parent.name for path in ROOT.glob("service/hawkcast/*/__init__.py")}
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    enforced = [set(layer.split(" | ")) & packages for layer in layers]
    assert [set(row.split(", ")) for row in table_rows("architecture.md", "Packages")] == list(filter(None, enforced))


def test_the_architecture_page_names_real_files():
    files = [span for span in code_spans(ROOT / "docs/architecture.md") if span.endswith(".py")]
    assert files
    assert [file for file in files if not (ROOT / "service/hawkcast" / file).exists()] == []
