"""Writes docs/commands.md from the commands' own help texts. Run it with `make docs`."""

import inspect
from collections import defaultdict
from pathlib import Path

import typer

from hawkcast.cli.main import build_app

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """\
<!-- `make docs` writes this page from the commands' help texts. Edit those, in service/hawkcast/cli. -->

# Commands

`hawkcast COMMAND -h` prints the same help in a terminal, and `hawkcast --version` prints the release. A flag that you
leave out falls back to its [setting](settings.md), if it has one. After a mistake that you can put right, a command
prints one message and exits with status 2. [Troubleshooting](troubleshooting.md) lists the common ones."""


def page():
    commands = dict(leaves(typer.main.get_command(build_app())))
    panels = {name: flag_tables(command) for name, (_, command) in commands.items()}
    shared = shared_tables(panels.values())

    overview = defaultdict(list)
    for name, (purpose, command) in commands.items():
        overview[purpose].append((link(f"`{name}`", name), paragraphs(command.help)[0]))
    parts = [INTRODUCTION, *(table((purpose, "What it does"), rows) for purpose, rows in overview.items())]

    for name, (_, command) in commands.items():
        parts += [f"## {name}", f"```text\n{usage(name, command)}\n```", *paragraphs(command.help)]
        for title, flags in panels[name].items():
            if title in shared:
                parts.append(f"It also takes the flags for {link(title.lower(), title)}.")
            else:
                parts += [f"{title}:", flags] if title else [flags]
    for title, flags in shared.items():
        parts += [f"## {title}", flags]
    return "\n\n".join(parts) + "\n"


def leaves(group, prefix="hawkcast", purpose=None):
    """Each command that can be run, by its full name, with the heading that `--help` lists it under."""
    for name, command in sorted(group.commands.items()):
        if command.hidden:
            continue
        if hasattr(command, "commands"):
            yield from leaves(command, f"{prefix} {name}", purpose or command.rich_help_panel)
        else:
            yield f"{prefix} {name}", (purpose or command.rich_help_panel, command)


def flag_tables(command):
    rows = defaultdict(list)
    for parameter in command.params:
        if not parameter.hidden:
            rows[parameter.rich_help_panel or ""].append((f"`{spelling(parameter)}`", meaning(parameter)))
    return {title: table(("Flag", "Meaning"), rows[title]) for title in sorted(rows, key=bool)}


def shared_tables(panels):
    """The titled tables that are the same in several commands, which the page shows once."""
    versions = defaultdict(list)
    for tables in panels:
        for title, flags in tables.items():
            versions[title].append(flags)
    return {title: one for title, (one, *others) in versions.items() if title and set(others) == {one}}


def usage(name, command):
    needed = [one for one in command.params if one.required]
    optional = [one for one in command.params if not one.required]
    arguments = [f"[{spelling(one)}]" for one in optional if one.param_type_name == "argument"]
    return " ".join([name, *map(spelling, needed), *arguments, *(["[FLAGS]"] if optional else [])])


def spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or 'VALUE'}"


def meaning(parameter):
    text = " ".join(paragraphs(parameter.help))
    if parameter.required:
        text = f"**Required.** {text}"
    elif parameter.show_default and parameter.default is not None and parameter.default is not False:
        text += f" Default: {parameter.default}."
    if parameter.multiple and "repeat" not in text.lower():
        text += " Repeatable."
    return text


def paragraphs(help_text):
    return [" ".join(part.split()) for part in inspect.cleandoc(help_text or "").split("\n\n")]


def link(text, heading):
    return f"[{text}](#{heading.lower().replace(' ', '-')})"


def table(headings, rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in [headings, *rows]]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
