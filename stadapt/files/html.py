"""Render a web page from a template, with users' text escaped."""

import colorsys
from collections.abc import Callable, Mapping
from typing import Any

import jinja2

from stadapt.basics.printable import printable

# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999933")


def distinct_colours(count: int) -> list[str]:
    """Return this many colours. Past a few, they go round the hues, dark and light in turn."""
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    rgbs = (colorsys.hls_to_rgb(0.6 + n / count, (0.24, 0.44)[n % 2], 0.8) for n in range(count))
    return [f"#{bytes(round(255 * each) for each in rgb).hex()}" for rgb in rgbs]


def render(template: str, filters: Mapping[str, Callable[..., Any]], **values: Any) -> str:
    """Return the HTML of the Jinja template at this path in the package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stadapt", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(filters)
    return environment.get_template(template).render(**values)
