"""The errors that stadapt expects. Each message names the cause and the remedy."""

import difflib
import errno
from collections.abc import Iterable

# The errors of the system for which a disk, or the right to write to it, is to blame.
DISK_ERRORS = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EFBIG,
    errno.EROFS,
    errno.EACCES,
    errno.EPERM,
    errno.EIO,
)


class StadaptError(Exception):
    """The work could not be finished, for a reason that the message gives."""


class InputError(StadaptError, ValueError):
    """A file, option or argument is wrong."""


def suggest(word: str, choices: Iterable[str], otherwise: str | None = None) -> str:
    """Return the remedy for an unknown `word`: a sentence that suggests the closest of `choices`.

    If no choice is close, return `otherwise`, or else a sentence that lists all the choices.
    """
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return otherwise or f"Choose from {', '.join(known)}."
