"""Describe how a source will be read and what a run would try, as text and as JSON."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from stadapt.basics.fields import serialise_fps
from stadapt.basics.units import Size, format_bitrate, format_fps
from stadapt.encode.codecs import Codec
from stadapt.ladder.request import SearchSpace
from stadapt.report.wording import goal_text
from stadapt.source.description import Source
from stadapt.tracks.stream_handling import StreamHandling, default_stream_handling


def source_line(source: Source) -> str:
    """Return one line that gives a source's size, frame rate, length, codec and pixel format."""
    return (
        f"{source.size}, {format_fps(source.fps)} fps, {source.frames} frames "
        f"({source.seconds:.2f} s), {source.storage.codec} {source.storage.pix_fmt}"
    )


def source_document(source: Source) -> dict[str, Any]:
    """Return a source's properties as a dict for JSON."""
    return {
        "path": str(source.path),
        "width": source.size.width,
        "height": source.size.height,
        "fps": serialise_fps(source.fps),
        "frames": source.frames,
        "pix_fmt": source.storage.pix_fmt,
        "codec": source.storage.codec,
        "hdr": source.colour.hdr or source.tone_mapped_from,
    }


def handling_facts(handling: Iterable[StreamHandling]) -> list[tuple[str, str]]:
    """Return a (label, value) pair for each stream, saying whether it is carried or dropped."""
    return [
        (
            "Also" if each.stream is None else f"Stream {each.stream}",
            f"{each.what}: {'goes into' if each.is_carried else 'dropped, as'} {each.outcome}",
        )
        for each in handling
    ]


def handling_documents(handling: Iterable[StreamHandling]) -> list[dict[str, Any]]:
    """Return a JSON-ready dict for each stream, saying whether it is carried or dropped."""
    return [
        {"index": index, "what": what, "carried": is_carried, "outcome": outcome}
        for index, what, is_carried, outcome, _ in handling
    ]


def _tuning_text(codec: Codec, speed: str) -> str:
    """Return our additions to the preset, with the cases in which there are more."""
    always = codec.tuning_params(speed)
    cases = {
        "up to 720p": codec.tuning_params(speed, Size(1280, 720)),
        "over 720p": codec.tuning_params(speed, Size(1920, 1080)),
        "for screen content": replace(codec, has_screen_content=True).tuning_params(speed),
    }
    parts = [":".join(always)] if always else []
    for case, params in cases.items():
        if more := [each for each in params if each not in always]:
            parts.append(f"{case}, also {':'.join(more)}")
    return "; ".join(parts)


def plan_facts(space: SearchSpace) -> list[tuple[str, str]]:
    """Return (label, value) pairs that describe what a run would try."""
    settings = space.request.settings
    effort = "all of them" if settings.search == "full" else "those that could change a rung"
    if scout := space.request.scout_preset:
        effort += f", most as scouts at {scout}"
    tuning = _tuning_text(space.request.codec, settings.speed)
    viewers = space.request.viewers
    placed = f"placed for the audience {viewers.name}" if viewers else "placed automatically"
    sizes = ", ".join(dict.fromkeys(str(shape.size) for shape in space.shapes))
    if space.reserve:
        sizes += (
            f"; {' and '.join(map(str, space.reserve))} if the lowest target needs a smaller size"
        )
    return [
        ("Source", source_line(space.request.source)),
        ("Sizes", sizes),
        ("Frame rates", ", ".join(dict.fromkeys(format_fps(shape.fps) for shape in space.shapes))),
        (
            "Encoder",
            f"{space.request.codec.name} {settings.speed}, {len(space.qps)} QPs "
            f"from {space.qps[0]} to {space.qps[-1]}",
        ),
        *([("Tuning", tuning)] if tuning else []),
        *([("Settings", settings.encoder_params)] if settings.encoder_params else []),
        ("Keyframes", f"on cuts, and at most {settings.gop_seconds:g} s apart"),
        ("Search", f"{settings.search}: of {len(space.grid)} candidates, {effort}"),
        ("Targets", ", ".join(map(format_bitrate, space.targets.bitrates)) or placed),
        *([("Top rung", goal_text(space.goal))] if space.goal else []),
        ("Quality", space.request.metric.name),
    ]


def plan_document(space: SearchSpace) -> dict[str, Any]:
    """Return what a run would try, as a dict for JSON."""
    handling, track_notes = default_stream_handling(space.request.source)
    return {
        "title": space.request.title,
        "source": source_document(space.request.source),
        "settings": space.request.settings_as_read().stored(),
        "shapes": [
            {"width": size.width, "height": size.height, "fps": serialise_fps(fps)}
            for size, fps in space.shapes
        ],
        "qps": list(space.qps),
        "streams": handling_documents(handling),
        "notes": [*space.request.source.notes, *space.notes, *track_notes],
    }
