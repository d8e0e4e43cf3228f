"""Languages, from however a file names them to the tags and names that players want."""

import re
from typing import Any

UNKNOWN = "und"
_TAG = re.compile(r"([a-z]{2,3})((?:-(?:[a-z]{4}|[a-z]{2}|[0-9]{3})){0,2})")


def _lookup(word: str) -> Any:
    import pycountry  # slow to import

    keys = {2: ("alpha_2",), 3: ("alpha_3", "bibliographic")}.get(len(word), ("name",))
    return next(filter(None, (pycountry.languages.get(**{key: word}) for key in keys)), None)


def language_tag(written: str | None, *, common_only: bool = False) -> str | None:
    """The BCP 47 tag for `fre`, `fr`, `pt_BR` or `French`, or None if that is no language.

    With `common_only`, it must have a code of two letters, as most short words name some language.
    """
    text = (written or "").strip().lower().replace("_", "-")
    match = _TAG.fullmatch(text)
    word, rest = match.groups() if match else (text, "")
    if not word or word == UNKNOWN:
        return None
    if re.fullmatch("q[a-t][a-z]", word) and not common_only:  # broadcasters' own, such as qaa
        return word
    found = _lookup(word)
    if found is None or (common_only and not hasattr(found, "alpha_2")):
        return None
    subtags = (each.title() if len(each) == 4 else each.upper() for each in rest.split("-")[1:])
    return "-".join([getattr(found, "alpha_2", found.alpha_3), *subtags])


def is_in_language(tag: str | None, written: str) -> bool:
    """Whether `tag` is the language that a user has `written`, or a variety of it."""
    wanted = language_tag(written)
    return bool(tag and wanted and f"{tag}-".startswith(f"{wanted}-"))


def language_name(tag: str) -> str:
    """In English, such as "Portuguese (BR)"."""
    word, _, rest = tag.partition("-")
    found = _lookup(word)
    name = re.sub(r" \(.*\)", "", found.name) if found else word
    return f"{name} ({rest})" if rest else name


def iso_639_2_code(tag: str | None) -> str:
    """The ISO 639-2 code that MP4 files hold."""
    word = (tag or UNKNOWN).partition("-")[0]
    found = _lookup(word) if len(word) == 2 else None
    return found.alpha_3 if found else word
