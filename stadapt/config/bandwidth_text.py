"""Parse bandwidths, ranges of bandwidths and their units from a table's headers and cells."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from stadapt.basics.errors import InputError

_UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|mega|giga|[kmg]i?)?[ _]?"
    r"(?P<kind>bits?|bytes?|b(?=ps|/))(?P<per>ps|/s(?:ec)?|[ _]per[ _]s(?:ec(?:ond)?)?)?(?![a-z])",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"([0-9.,' ]*[0-9](?:e[-+]?[0-9]+)?)\s*(\D*)", re.IGNORECASE)
_RANGE_SEPARATOR = re.compile(
    r"\s*(?:(?<![eE])[-\u2010-\u2015~]|\.\.|\bto\b)\s*<?\s*", re.IGNORECASE
)
_UNDER = re.compile(r"(?:<=?|\u2264|under|below|less than|up to)\s*(.+)", re.IGNORECASE)
_OVER = re.compile(
    r"(?:>=?|\u2265|over|above|more than)\s*(.+)|(.+?)\s*(?:\+|or more|and (?:up|over|above))(.*)",
    re.IGNORECASE,
)


class Amount(NamedTuple):
    """A number and its unit. The number stays text, as the whole table decides its decimal mark."""

    number: str
    unit: float | None  # in bit/s
    is_bare: bool = False  # the unit is only a prefix: k, M or G


def split_camel_case(text: str) -> str:
    """Split camelCase into words, so that downloadKbps becomes two but kBps stays one."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))


def find_unit(text: str) -> float | None:
    """Find a unit such as kbps, Mbit/s or MB/s in `text`, and return its size in bit/s or None."""
    for match in _UNIT.finditer(split_camel_case(text)):
        prefix, kind, per = (match[name] or "" for name in ("prefix", "kind", "per"))
        if per or (prefix and kind.lower().startswith("bit")):
            is_bytes = kind.lower().startswith("byte") or (kind == "B" and per != "PS")
            base = 1024 if prefix[1:].lower() == "i" else 1000
            return float((8 if is_bytes else 1) * base ** " kmg".index(prefix[:1].lower() or " "))
    return None


def _parse_amount(text: str) -> Amount:
    match = _AMOUNT.fullmatch(text.strip())
    if match is None:
        raise InputError(f"'{text:.40}' is not a bandwidth. Write it like 2500, 2.5 Mbps or 1-2.")
    number, unit = match[1], match[2].strip()
    is_bare = unit.lower() in ("k", "m", "g")
    scale = find_unit(unit + "bit" if is_bare else unit)
    if unit and scale is None:
        raise InputError(f"'{unit:.20}' is not a unit of bandwidth. Use kbps, Mbps or MB/s.")
    return Amount(number, scale, is_bare)


@lru_cache(maxsize=4096)
def parse_bin_edges(cell: str) -> tuple[Amount, Amount]:
    """Return the lower and upper edge of the histogram bin in `cell`.

    The two are equal for a single value, and for a last bin that has no upper edge.
    """
    cell = unicodedata.normalize("NFKC", cell)
    if interval := re.fullmatch(r"[\[(](.+?)(?:;|, |,(?=[^,]*$))(.+?)[\])](.*)", cell):
        cell = f"{interval[1]} - {interval[2]}{interval[3]}"
    cell = re.sub(r"\s*-\s*\+?(?:inf\w*|\u221e)", "+", cell, flags=re.IGNORECASE)
    if under := _UNDER.fullmatch(cell):
        cell = f"0 - {under[1]}"
    elif "e+" not in cell.lower() and (over := _OVER.fullmatch(cell)):
        cell = "".join(filter(None, over.groups()))
    parts = _RANGE_SEPARATOR.split(cell, maxsplit=1)
    low, high = _parse_amount(parts[0] or cell), _parse_amount(parts[-1])
    return low._replace(unit=low.unit or high.unit), high._replace(unit=high.unit or low.unit)
