"""Labels that people type, such as classes and regions, and when two of them are the same."""

from collections.abc import Iterable, Sequence

from groundling.files.database import Database, literal


def plain(expression: str) -> str:
    """The same for labels that differ only in case, in how an accent is encoded, or in spaces for underscores."""
    return f"replace(lower(nfc_normalize({expression})), ' ', '_')"


def is_one_of(expression: str, labels: Iterable[str]) -> str:
    """A condition that is false, and not unknown, where the value is blank or nothing is listed."""
    listed = ", ".join(plain(literal(label)) for label in dict.fromkeys(labels))
    return f"coalesce({plain(expression)} in ({listed}), false)" if listed else "false"


def usual_spellings(database: Database, labels: Sequence[str], preferred: Iterable[str] = ()) -> dict[str, str]:
    """For each label, the first that is the same among the `preferred`, and then among the labels themselves."""
    names = [*preferred, *labels]
    keys = database.value(f"select [{plain('name')} for name in [{', '.join(map(literal, names))}]::varchar[]]")
    key_of = dict(zip(names, keys, strict=True))
    usual = {key_of[name]: name for name in reversed(names)}
    return {label: usual[key_of[label]] for label in labels}


def _spelt(database: Database, rows: str, column: str, value: str, usual: dict[str, str]) -> str:
    changes = " ".join(f"when {literal(old)} then {literal(new)}" for old, new in usual.items() if old != new)
    spelt = f"case {value} {changes} else {value} end" if changes else value
    return rows if spelt == column else database.view(f"select * replace ({spelt} as {column}) from {rows}")


def respelled(database: Database, rows: str, column: str, value: str, preferred: Iterable[str]) -> str:
    """The rows with `value` as the column, spelt as the `preferred` labels are."""
    return _spelt(database, rows, column, value, usual_spellings(database, database.distinct(rows, value), preferred))


def in_one_spelling(database: Database, rows: str, *columns: str) -> str:
    """Of the spellings of a label, the one that keeps to lower case longest, whichever was loaded first."""
    for name in columns:
        rows = _spelt(database, rows, name, name, usual_spellings(database, database.distinct(rows, name)[::-1]))
    return rows
