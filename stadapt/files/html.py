"""Render a web page from a template, with users' text escaped."""

import base64
import io
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from stadapt.basics.printable import printable

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999933")


def data_url(rgb: NDArray[np.uint8]) -> str:
    """Return an RGB image as a lossless PNG data URL."""
    data = io.BytesIO()
    Image.fromarray(rgb).save(data, "PNG")
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"


def render(
    package: str, template: str, filters: Mapping[str, Callable[..., Any]], **values: Any
) -> str:
    """Return the HTML of a package's Jinja template, rendered with `values`."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(filters)
    text = files(package).joinpath(template).read_text("utf-8")
    return environment.from_string(text).render(**values)
