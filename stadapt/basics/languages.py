"""Convert the language names and codes in files to the tags and names that players expect."""

import re
from typing import Any

UNKNOWN = "und"
_TAG = re.compile(r"([a-z]{2,3})((?:-(?:[a-z]{4}|[a-z]{2}|[0-9]{3})){0,2})")


def _lookup(word: str) -> Any:
    import pycountry  # slow to import

    keys = {2: ("alpha_2",), 3: ("alpha_3", "bibliographic")}.get(len(word), ("name",))
    return next(filter(None, (pycountry.languages.get(**{key: word}) for key in keys)), None)


def language_tag(written: str | None, *, common_only: bool = False) -> str | None:
    """Return the BCP 47 tag for `fre`, `fr`, `pt_BR` or `French`, or None for an unknown language.

    With `common_only`, accept only languages that have a two-letter code, because most short words
    are the code of some language.
    """
    text = (written or "").strip().lower().replace("_", "-")
    match = _TAG.fullmatch(text)
    word, rest = match.groups() if match else (text, "")
    if not word or word == UNKNOWN:
        return None
    if re.fullmatch("q[a-t][a-z]", word) and not common_only:  # private-use codes, such as qaa
        return word
    language = _lookup(word)
    if language is None or (common_only and not hasattr(language, "alpha_2")):
        return None
    subtags = (each.title() if len(each) == 4 else each.upper() for each in rest.split("-")[1:])
    return "-".join([getattr(language, "alpha_2", language.alpha_3), *subtags])


def is_in_language(tag: str | None, written: str) -> bool:
    """Return whether `tag` is the language that the user has `written`, or a variety of it."""
    wanted = language_tag(written)
    return bool(tag and wanted and f"{tag}-".startswith(f"{wanted}-"))


def language_name(tag: str) -> str:
    """Return the English name of a language tag, such as "Portuguese (BR)"."""
    word, _, rest = tag.partition("-")
    language = _lookup(word)
    name = re.sub(r" \(.*\)", "", language.name) if language else word
    return f"{name} ({rest})" if rest else name


def iso_639_2_code(tag: str | None) -> str:
    """Return the three-letter ISO 639-2 code of a language tag, as MP4 files store it."""
    word = (tag or UNKNOWN).partition("-")[0]
    language = _lookup(word) if len(word) == 2 else None
    return language.alpha_3 if language else word
