"""What each metric's numbers mean, in a sentence for a report."""

from stadapt.basics.units import Size

_SCALES = {
    "vmaf": "Netflix's score, from 0 to 100{at}. Viewers rate 95 like the source, and notice a "
    "step of about 6.",
    "vstr": "stadapt's own score, from 0 to 100. It is stricter than VMAF: at 80, more bits stop "
    "showing on a large, close screen.",
    "psnr": "The luma's signal-to-noise ratio, in dB. At about 45, more bits stop showing.",
}


def explain_scale(metric: str, size: Size | None = None) -> str:
    """Return what a score by this metric means. `size` is that at which it was scored."""
    text = _SCALES.get(metric, "A score of the likeness to the source; higher is better.")
    return text.format(at=f", of the picture at {size}" if size else "")
