"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Iterable


class McbenchError(Exception):
    """The work could not be done; the message says why. Commands exit with status 1."""


class InputError(McbenchError, ValueError):
    """A file or an argument is wrong; the message names it. Commands exit with status 2."""


class McbenchWarning(UserWarning):
    """The result stands, but there is something to know about it."""


def warn(message: str) -> None:
    warnings.warn(message, McbenchWarning, stacklevel=3)


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest spelling, or else the choices."""
    choices = list(valid)
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5):
        return f"; did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return ""
    return f"; choose from {', '.join(choices[:15])}{', ...' if len(choices) > 15 else ''}"
