"""Write the pages that follow from the code: the commands, the data dictionary and the gate's checks."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from typer.main import get_command

from groundling.cli import app
from groundling.pipeline.gate.checks import CHECKS
from groundling.schemas.tables import CORRECTIONS, PUBLISHED_RATES, RECORD_TABLES, RELEASE_TABLES, Table

_NOTICE = "`python docs/generate.py` writes this page."


_KINDS = (
    "A column is text unless it says otherwise. Those that end in `_lower` and `_upper` bound the one of that name."
)
_INPUTS = (*RECORD_TABLES.values(), CORRECTIONS, PUBLISHED_RATES)
_COMMON = 3  # commands that share an option, for it to be described only once


def _table(table: Table) -> str:
    columns = ", ".join(f"**`{name}`**" if name in table.required else f"`{name}`" for name in table.fields)
    return f"### {table.name}\n\n{table.description}\n\n{columns}"


def _columns() -> str:
    """A name that means different things says in which tables."""
    meanings: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for table in (*_INPUTS, *RELEASE_TABLES.values()):
        for name, field in table.fields.items():
            if re.match("(Lower|Upper) bound of", field.description):
                continue
            kind = f" ({field.kind})" * (field.kind != "text")
            choices = f" One of {', '.join(field.choices)}." * bool(field.choices)
            meanings[name][f"{kind}: {field.description}{choices}"].append(table.name)
    lines = []
    for name, own in sorted(meanings.items()):
        usual, *others = sorted(own, key=lambda meaning: -len(own[meaning]))
        lines += [f"- `{name}`{usual}", *(f"- `{name}` in {', '.join(own[each])}{each}" for each in others)]
    return "\n".join(lines)


def data_dictionary() -> str:
    introduction = (
        f"Each table lists its columns, in bold if they are never blank. [Columns](#columns) explains them. {_NOTICE}"
    )
    parts = ["# Data dictionary", introduction, "## Input tables", *map(_table, _INPUTS), "## Release tables"]
    return "\n\n".join([*parts, *map(_table, RELEASE_TABLES.values()), "## Columns", _KINDS, _columns()]) + "\n"


def _plain(text: str) -> str:
    """Without the ranges of numbers, which the error for a wrong one states."""
    return re.sub(r" \[[\d.<=>]*x[\d.<=>]+\]|; [\d.<=>]*x[\d.<=>]+(?=\])", "", " ".join(text.split()))


def _options(command: Any) -> list[tuple[str, str]]:
    context = command.context_class(command)
    records = filter(None, (option.get_help_record(context) for option in command.params))
    return [
        (re.sub(r" <(?:str|path|list\[\w+\])>", "", name).replace("<int range>", "N"), _plain(text))
        for name, text in records
    ]


def _listed(options: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"- `{name}`: {text}" for name, text in options)


def commands() -> str:
    group: Any = get_command(app)
    uses = Counter(option for command in group.commands.values() for option in _options(command))
    common = [option for option, count in uses.items() if count >= _COMMON and option[0].startswith("-")]
    parts = ["# Commands", f"Results go to standard output, and progress to standard error. {_NOTICE}"]
    parts += [_listed(_options(group)), "Several commands take these:", _listed(common)]
    for name, command in sorted(group.commands.items()):
        shared = ", ".join(f"`{option[0].split()[0]}`" for option in _options(command) if option in common)
        parts += [f"## {name}", command.help + f" It takes {shared}." * bool(shared)]
        parts += filter(None, [_listed(option for option in _options(command) if option not in common)])
    return "\n\n".join(parts) + "\n"


def checks() -> str:
    parts = [
        "# The gate's checks",
        "These are the built-in checks of [the quality gate](gate.md). A finding's id starts with the name of its\n"
        f"check, and goes on to say what failed. {_NOTICE}",
    ]
    for severity, title in (("error", "Errors, which stop publication"), ("warning", "Warnings")):
        rows = [f"| `{each.name}` | {each.description} |" for each in CHECKS.values() if each.severity == severity]
        parts += [f"## {title}", "\n".join(["| Check | What it expects |", "| --- | --- |", *rows])]
    return "\n\n".join(parts) + "\n"


PAGES = {"commands.md": commands, "data-dictionary.md": data_dictionary, "checks.md": checks}

if __name__ == "__main__":
    for page, make in PAGES.items():
        Path(__file__).with_name(page).write_text(make(), "utf-8")
