"""The errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class GroundlingError(Exception):
    """Refused input or a failed check. The message names the cause and the remedy."""


class WithdrawnReleaseWarning(UserWarning):
    """A pinned release has been withdrawn by its publisher."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of an error message: all the choices when they are few, else the nearest."""
    choices = sorted(set(known))
    if not choices:
        return "there are none"
    if len(choices) <= 16:
        near = get_close_matches(name, choices, n=1) if len(choices) > 1 and name not in choices else []
        return "choose from " + ", ".join(choices) + "".join(f" (the nearest is {each})" for each in near)
    return "the nearest are " + ", ".join(get_close_matches(name, choices, n=4, cutoff=0))
