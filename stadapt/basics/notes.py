"""Notes for the user, the warnings among them, and how a long step hands them over."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal

OnNotes = Callable[[Sequence[str]], None]
# Queues go by these, so none may change. docs/queue.md and docs/check.md say what each means.
WarningCode = Literal[
    "damaged-frames",
    "damaged-audio",
    "dropout",
    "dropped-track",
    "length",
    "sync",
    "colour",
    "picture",
    "assumed-rate",
    "goal-missed",
    "bitrate-missed",
    "old-ladder",
    "segment",
    "keyframes",
    "bandwidth",
    "frozen",
    "quality-dip",
]


class WarningNote(str):
    """A note that a person should see before the title is published."""

    code: WarningCode

    def __new__(cls, code: WarningCode, message: str) -> "WarningNote":
        """Return `message` as a warning with this `code`."""
        note = super().__new__(cls, message)
        note.code = code
        return note

    def __reduce__(self) -> tuple[type["WarningNote"], tuple[WarningCode, str]]:
        return WarningNote, (self.code, self.message)

    @property
    def message(self) -> str:
        """The warning in words, which may change from one release to the next."""
        return str.__str__(self)


def warnings_among(notes: Iterable[str]) -> tuple[WarningNote, ...]:
    """Return those of the notes that are warnings."""
    return tuple(dict.fromkeys(each for each in notes if isinstance(each, WarningNote)))


def labelled(note: str) -> str:
    """Return a note as it is printed."""
    return f"{'Warning' if isinstance(note, WarningNote) else 'Note'}: {note}"


def reworded(note: str, text: str) -> str:
    """Return `text`, as a warning with the same code if `note` is one."""
    return WarningNote(note.code, text) if isinstance(note, WarningNote) else text


def ignore_notes(notes: Sequence[str]) -> None:
    """Do nothing, for a caller that reads the notes in the result."""
