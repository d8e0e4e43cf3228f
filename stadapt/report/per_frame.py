"""Format per-frame scores as CSV or JSON."""

import json
from collections.abc import Mapping
from itertools import zip_longest

from stadapt.files.table import format_table
from stadapt.metrics.scoring import Score


def format_per_frame(scores: Mapping[str, Score], *, as_json: bool) -> str:
    """Return each frame's values as CSV or JSON. A missing value is an empty cell, or null."""
    if as_json:
        return json.dumps({name: each.per_frame for name, each in scores.items()}) + "\n"
    columns = {
        name if series == name else f"{name}:{series}": values
        for name, each in scores.items()
        for series, values in each.per_frame.items()
    }
    rows = ((frame, *row) for frame, row in enumerate(zip_longest(*columns.values())))
    return format_table(["frame", *columns], rows)
