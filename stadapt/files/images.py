"""Turn arrays of RGB, from 0 to 255, into image files."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image


def jpeg(rgb: Any, quality: int) -> bytes:
    """Return the picture as a JPEG file."""
    return _saved(rgb, "JPEG", quality=quality, optimize=True)


def data_url(rgb: Any) -> str:
    """Return the picture as a lossless PNG data URL."""
    return f"data:image/png;base64,{base64.b64encode(_saved(rgb, 'PNG')).decode()}"


def _saved(rgb: Any, kind: str, **options: Any) -> bytes:
    data = io.BytesIO()
    Image.fromarray(np.rint(rgb).astype(np.uint8)).save(data, kind, **options)
    return data.getvalue()
