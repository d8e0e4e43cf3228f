"""Read and write model files: versioned JSON, and never a pickle."""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.atomic import write_file
from stadapt.files.document import Document, check_format, first_validation_error
from stadapt.files.text import read_text
from stadapt.metrics.vstr.model import MODEL_FORMAT, Model

SHIPPED = Path(__file__).parent / "models"


def _nesting_depth(value: Any) -> int:
    """Return how many levels of lists and objects are nested inside a JSON value."""
    depth, level = 0, [value]
    while level := [
        child
        for parent in level
        for child in (parent.values() if isinstance(parent, dict) else parent)
        if isinstance(child, dict | list)
    ]:
        depth += 1
    return depth


def load_model(path: Path) -> Model:
    """Read a model file. Raises `InputError` if it is damaged or of a later format."""

    def reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        items = dict(pairs)
        if len(items) < len(pairs):
            raise InputError(f"{path} sets a key twice. Keep one of them.")
        return items

    text = read_text(path, limits.MAX_MODEL_BYTES).content
    try:
        data = json.loads(text, object_pairs_hook=reject_duplicate_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). "
            "Give a model that `stadapt study train` or `calibrate` wrote."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict) or _nesting_depth(data) > limits.MAX_NESTING:
        raise InputError(
            f"{path} is not a model: expected one JSON object, nested at most "
            f"{limits.MAX_NESTING} deep. Give a file that `stadapt study train` wrote."
        )
    document = Document(path, data)
    check_format(document, "model", MODEL_FORMAT)
    try:
        return Model.model_validate(document.data)
    except ValidationError as error:
        raise document.error(*first_validation_error(error)) from None


def save_model(model: Model, path: Path) -> None:
    """Write a model file atomically."""
    document = {"format": MODEL_FORMAT, "name": model.name, "metric": model.metric}
    document |= {"features": model.features, **model.model_dump(exclude_none=True)}
    # Put each list of numbers on one line.
    text = re.sub(
        r"\[\n[-+.,e0-9\s]+\]",
        lambda m: json.dumps(json.loads(m[0])),
        json.dumps(document, indent=1),
    )
    write_file(path, text + "\n")
