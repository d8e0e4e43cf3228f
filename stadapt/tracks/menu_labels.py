"""Name tracks: in players' menus, and as files."""

from collections import Counter
from collections.abc import Sequence

from stadapt.basics.languages import language_name
from stadapt.basics.printable import printable


def track_stem(kind: str, number: int, language: str | None) -> str:
    """Return a file's stem, such as "audio_2_fr". It is safe in any playlist."""
    return f"{kind}_{number}_{language}" if language else f"{kind}_{number}"


def menu_label(language: str | None, title: str | None, kind: str | None, fallback: str) -> str:
    """Return a label such as "French (Director's cut)".

    Double quotes become single ones, because a playlist cannot escape them.
    """
    name = language_name(language) if language else None
    title = printable(" ".join((title or "").split()))[:80].replace('"', "'")
    if title and (not name or name.lower() in title.lower()):
        return title
    detail = title or kind
    return f"{name or fallback} ({detail})" if detail else name or fallback


def make_unique(labels: Sequence[str]) -> list[str]:
    """Return the labels, with a number after each that repeats an earlier one."""
    unique_labels: list[str] = []
    counts = Counter[str]()
    for label in labels:
        unique = label
        while unique in unique_labels:
            counts[label] += 1
            unique = f"{label} {counts[label] + 1}"
        unique_labels.append(unique)
    return unique_labels
