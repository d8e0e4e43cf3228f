"""Screens and viewing distances, and how visible distortion is on each."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

from stadapt.basics.errors import InputError, suggest

STUDY_DISTANCE = 1.5  # in picture heights: the viewing distance that the model was fitted for
RATED_DISTANCES = (1.6, 4.8)  # in picture heights: the range that viewers' scores cover
# In cycles per degree: distortion this fine has half weight.
# `benchmarks/constants/screens.py` fits it.
HALF_WEIGHT_FREQUENCY = 7.0

_MIN_DISTANCE, _MAX_DISTANCE = 0.5, 20  # in picture heights
_HEIGHT_PER_DIAGONAL = 9 / math.hypot(16, 9)
# Inches per unit.
_INCHES = {"in": 1.0, "inch": 1.0, "inches": 1.0, '"': 1.0, "ft": 12.0, "feet": 12.0, "'": 12.0}
_INCHES |= {"mm": 1 / 25.4, "cm": 1 / 2.54, "m": 1 / 0.0254}
_NUMBER = r"([0-9]{1,4}(?:[.,][0-9]{1,4})?)"
_LENGTH = rf"{_NUMBER}\s*([a-z]+|[\"'])"


class Screen(NamedTuple):
    """A screen that a 16:9 picture fills, seen from `distance` picture heights."""

    name: str
    distance: float

    def __str__(self) -> str:
        return self.name

    @property
    def described(self) -> str:
        """The screen and its distance in words, such as "phone, from 5.1 picture heights"."""
        return f"{self.name}, from {self.distance:.2g} picture heights"


# From Barman, Vanam and Reznik (2022): the distance over the picture's height, both in inches.
SCREENS = {
    name: Screen(name, round(distance, 2))
    for name, distance in {
        "tv": 3.0,
        "desktop": 24 / (1440 / 100),
        "tablet": 18 / (1575 / 266),
        "phone": 13 / (1080 / 421),
    }.items()
}
# No screen is assumed, and a VMAF goal is scored at the source's own size.
NATIVE = Screen("native", STUDY_DISTANCE)
_ALIASES = {  # device names that analytics tools use; the first match wins
    "tablet": "tablet ipad",
    "tv": "tv television smarttv ctv ott stb settop console roku chromecast androidtv appletv tvos",
    "phone": "phone mobile smartphone iphone cellphone handset",
    "desktop": "desktop pc computer laptop monitor mac",
}


def named_screen(text: str) -> Screen | None:
    """Return the screen that a device name such as "Smart TV" or "mobile" means, or None."""
    words = re.findall("[a-z]+", text.lower())
    forms = {*words, *(word.removesuffix("s") for word in words), "".join(words[:2])}
    return next(
        (SCREENS[name] for name, names in _ALIASES.items() if forms & set(names.split())), None
    )


def parse_screen(value: object) -> Screen:
    """Parse a screen's name, a diagonal and a distance (`55in@2.5m`), or picture heights (`3H`)."""
    if isinstance(value, Screen):
        return value
    text = re.sub("[\u201d\u2033]", '"', str(value))
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if text == NATIVE.name:
        return NATIVE
    if heights := re.fullmatch(rf"{_NUMBER}\s*h", text):
        distance = _number(heights[1])
        name = f"{distance:g}H"
    elif (lengths := re.fullmatch(rf"{_LENGTH}\s*(?:@|at|from|,|:)\s*{_LENGTH}", text)) and (
        {lengths[2], lengths[4]} <= _INCHES.keys()
    ):
        diagonal, distance_inches = (_number(lengths[n]) * _INCHES[lengths[n + 1]] for n in (1, 3))
        distance = distance_inches / (diagonal * _HEIGHT_PER_DIAGONAL) if diagonal else math.inf
        name = f"{_number(lengths[1]):g}{lengths[2]}@{_number(lengths[3]):g}{lengths[4]}"
    elif not re.search("[0-9]", text) and (screen := named_screen(text)):
        return screen
    else:
        raise InputError(
            f"'{value!s:.40}' is not a screen. {suggest(text, [*SCREENS, NATIVE.name])} "
            "Or give a diagonal and a distance, as 55in@2.5m, or picture heights, as 3H."
        )
    if not _MIN_DISTANCE <= distance <= _MAX_DISTANCE:
        raise InputError(
            f"{name} is {distance:.3g} picture heights away, outside {_MIN_DISTANCE} to "
            f"{_MAX_DISTANCE}. Give the diagonal first, and check the units."
        )
    return Screen(name, round(distance, 2))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def visibility(rows: Any, distance: Any, half_seen: float = HALF_WEIGHT_FREQUENCY) -> Any:
    """Return how visible distortion is at `distance`, relative to `STUDY_DISTANCE`.

    `rows` is the scale of the distortion, as a picture height in pixels. `distance` is in picture
    heights. Either may be an array.
    """

    def sensitivity(heights: Any) -> Any:
        cycles_per_degree = rows / 2 * heights * math.pi / 180
        return 1 / (1 + cycles_per_degree / half_seen)

    return sensitivity(distance) / sensitivity(STUDY_DISTANCE)
