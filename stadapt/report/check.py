"""The facts and the table of a check, which the terminal and the web page share."""

from stadapt.basics.units import counted, format_fps, format_score, format_time
from stadapt.check.result import CheckedRendition, StreamCheck
from stadapt.metrics.scales import explain_scale
from stadapt.report.wording import short_bitrate


def verdict(check: StreamCheck) -> str:
    """Return the result in a few words."""
    return counted(len(check.warnings), "warning") if check.warnings else "Nothing is wrong"


def check_facts(check: StreamCheck) -> list[tuple[str, str]]:
    """Return what was checked, and how it was scored."""
    part = f"from {format_time(check.start)} to {format_time(check.start + check.seconds)}"
    return [
        ("Source", f"{check.source.name}, {part}"),
        ("Stream", f"{check.stream.name} ({check.form})"),
        ("vmaf", explain_scale("vmaf", check.scored_size)),
    ]


def rendition_columns(check: StreamCheck) -> dict[str, list[str]]:
    """Return the columns of the table of renditions, by heading."""
    rows = check.renditions
    columns = {
        "Rendition": list(map(rendition_label, rows)),
        "Bitrate": [short_bitrate(each.bitrate) for each in rows],
        "Peak": [short_bitrate(each.peak_bitrate) for each in rows],
        "vmaf": [format_score(each.vmaf.mean) for each in rows],
        "Worst second": [
            f"{each.vmaf.worst_second:.1f} at {format_time(each.vmaf.worst_second_start)}"
            for each in rows
        ],
    }
    for name in rows[0].scores:
        columns[name] = [format_score(each.scores[name]) for each in rows]
    if any(each.sound_offset is not None for each in rows):
        offsets = (each.sound_offset for each in rows)
        columns["Sound"] = ["" if e is None else f"{1000 * e:+.0f} ms" for e in offsets]
    return columns


def bandwidth_columns(check: StreamCheck) -> dict[str, list[str]]:
    """Return the columns of stated and measured bandwidths. There are none for a plain file."""
    stated = [each for each in check.renditions if each.stated_bandwidth]
    columns = {
        "Track": [each.name for each in stated],
        "Seconds": [f"{each.seconds:.2f}" for each in stated],
        "Stated": [short_bitrate(each.stated_bandwidth or 0) for each in stated],
        "Measured": [short_bitrate(each.measured_bandwidth or 0) for each in stated],
    }
    return columns if stated else {}


def rendition_label(rendition: CheckedRendition) -> str:
    """Return a name such as "hevc 1280x720 24 fps"."""
    hdr = f" {rendition.dynamic_range}" * (rendition.dynamic_range != "SDR")
    size = f"{rendition.width}x{rendition.height}"
    return f"{rendition.codec}{hdr} {size} {format_fps(rendition.fps)} fps"
