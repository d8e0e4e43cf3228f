"""How a long step hands its notes to the user before it ends."""

from collections.abc import Callable, Sequence

OnNotes = Callable[[Sequence[str]], None]


def ignore_notes(notes: Sequence[str]) -> None:
    """Do nothing, for a caller that reads the notes in the result."""
