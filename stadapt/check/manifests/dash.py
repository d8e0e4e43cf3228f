"""Read a DASH manifest whose segments are in a template, a timeline, a list or one indexed file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace
from typing import Any
from urllib.parse import urljoin

import isodate
from defusedxml import DefusedXmlException, minidom
from mpegdash.nodes import MPEGDASH
from mpegdash.utils import parse_child_nodes

from stadapt.basics import limits
from stadapt.basics.languages import language_tag
from stadapt.check.manifests.folder import ManifestFolder
from stadapt.check.manifests.indexed_file import indexed_segments
from stadapt.check.manifests.offer import Label, Offer, Piece, Segment, Track, Variant

_PLACEHOLDER = re.compile(r"\$(\w*)(?:%0([0-9]{1,2})d)?\$")
_TRICK_MODE = "http://dashif.org/guidelines/trickmode"
_Levels = Sequence[Any]  # the MPD, its period, an adaptation set and a representation


def read_dash(folder: ManifestFolder) -> Offer:
    """Return what the folder's manifest offers."""
    mpd = _parse(folder)
    if len(mpd.periods or ()) != 1:
        count = len(mpd.periods or ())
        raise folder.refusal(f"has {count} periods", "Check a manifest that has just one")
    (period,) = mpd.periods
    whole = _seconds(mpd.media_presentation_duration) - _seconds(period.start)
    seconds = _seconds(period.duration) or whole
    tracks: dict[str, list[Track]] = {"video": [], "audio": []}
    # By codec, as a set in another codec is the same choice for a viewer.
    labels: dict[str, dict[str, dict[Any, Label]]] = {"audio": {}, "text": {}}
    for group in period.adaptation_sets or ():
        if any(each.scheme_id_uri == _TRICK_MODE for each in group.essential_properties or ()):
            continue
        for each in group.representations or ():
            if group.content_protections or each.content_protections:
                raise folder.encrypted()
            if (kind := _kind(group, each)) in tracks:
                tracks[kind].append(_track(folder, (mpd, period, group, each), seconds))
            if kind in labels:
                by_set = labels[kind].setdefault(each.codecs or group.codecs, {})
                by_set[group] = Label(language_tag(group.lang))
    variants = tuple(Variant(each, tuple(tracks["audio"])) for each in tracks["video"])
    sounds, subtitles = (
        tuple(max(each.values(), key=len, default={}).values()) for each in labels.values()
    )
    return Offer(
        folder.manifest, "DASH", variants, sounds, subtitles, _seconds(mpd.min_buffer_time)
    )


def _parse(folder: ManifestFolder) -> Any:
    text = folder.read(folder.manifest)
    if text.count("<") + text.count("=") > limits.MAX_XML_NODES:
        raise folder.refusal(
            f"is over the limit of {limits.MAX_XML_NODES:,} tags and attributes",
            "Check a part of it",
        )
    try:  # mpegdash's own reader would open a URL, and expand entities
        document = minidom.parseString(text, forbid_dtd=True)
    except DefusedXmlException:
        raise folder.refusal("has a DOCTYPE, whose entities are not read", "Remove that") from None
    if not (found := parse_child_nodes(document, "MPD", MPEGDASH)):
        raise folder.refusal("is not DASH, as it has no MPD", "Give a manifest")
    return found[0]


def _seconds(duration: str | None) -> float:
    if not duration:
        return 0
    start = datetime(2000, 1, 1)  # for a duration that states years or months, if only as 0
    return float((start + isodate.parse_duration(duration) - start).total_seconds())


def _kind(group: Any, representation: Any) -> str:
    kind = group.content_type or (representation.mime_type or group.mime_type or "").split("/")[0]
    return "text" if kind == "application" else str(kind)


def _inherited(levels: _Levels, name: str) -> Any:
    """Return an element such as a SegmentTemplate, with what the levels above it state."""
    found = [vars(each[0]) for level in levels[1:] if (each := getattr(level, name))]
    stated = {key: value for each in found for key, value in each.items() if value is not None}
    return SimpleNamespace(**found[0] | stated) if found else None


def _track(folder: ManifestFolder, levels: _Levels, seconds: float) -> Track:
    *_, group, representation = levels
    base = ""
    for address in (e.base_urls[0].base_url_value or "" for e in levels if e.base_urls):
        # urljoin would drop a leading "..", and hide where it leads.
        is_absolute = urljoin("a/", address.strip()) == address.strip()
        base = ("" if is_absolute else base[: base.rfind("/") + 1]) + address.strip()
        folder.locate(base, folder.path)
    place = folder.locate(base[: base.rfind("/") + 1], folder.path)

    def piece(address: str | None, byte_range: str | None = None) -> Piece:
        path = folder.locate(address, place) if address else folder.locate(base, folder.path)
        first, _, last = (byte_range or "0-").partition("-")
        return Piece(path, int(first), int(last) - int(first) + 1 if last else None)

    template, listed = (_inherited(levels, e) for e in ("segment_templates", "segment_lists"))
    stated = template or listed or _inherited(levels, "segment_bases")
    track = Track(
        f"representation {representation.id}",
        codec_string=representation.codecs or group.codecs or "",
        bandwidth=representation.bandwidth,
    )
    header = None
    if stated:
        offset = (stated.presentation_time_offset or 0) / (stated.timescale or 1)
        track = replace(track, time_offset=offset)
        if first := next(iter(stated.initializations or ()), None):
            header = piece(first.source_url, first.range)
    if not (template or listed):
        folder.count_track(0)
        index = piece(None, stated and stated.index_range)
        segments = indexed_segments(index, folder) if index.size else ()
        name = folder.name_of(index.path)
        return replace(track, name=name, segments=segments, file=None if segments else index.path)

    times = list(_segment_times(folder, stated, seconds))
    if template:
        values = {"RepresentationID": representation.id, "Bandwidth": representation.bandwidth}
        if template.initialization:
            header = piece(_filled(template.initialization, values))
        numbered = enumerate(times, 1 if template.start_number is None else template.start_number)
        names = (
            _filled(template.media, values | {"Number": n, "Time": t}) for n, (t, _) in numbered
        )
        pieces = list(map(piece, names))
    else:
        pieces = [piece(each.media, each.media_range) for each in listed.segment_urls or ()]
    segments = tuple(
        Segment(each, ticks / (stated.timescale or 1), header)
        for each, (_, ticks) in zip(pieces, times, strict=False)
    )
    return replace(track, segments=segments, has_exact_durations=bool(stated.segment_timelines))


def _segment_times(
    folder: ManifestFolder, stated: Any, seconds: float
) -> Iterator[tuple[int, int]]:
    """Yield each segment's start and duration, in ticks."""
    start = stated.presentation_time_offset or 0
    end, runs = start + seconds * (stated.timescale or 1), []
    if stated.segment_timelines:
        entries = stated.segment_timelines[0].Ss or []
        for entry, following in zip(entries, [*entries[1:], None], strict=True):
            start = start if entry.t is None else entry.t
            until = following.t if following and following.t is not None else end
            count = 1 + (entry.r or 0) if (entry.r or 0) >= 0 else (until - start) / entry.d
            runs.append((start, entry.d, max(0, math.ceil(count))))
            start += entry.d * runs[-1][2]
    elif hasattr(stated, "segment_urls"):
        runs.append((start, stated.duration or round(end - start), len(stated.segment_urls or ())))
    else:  # the title's length is rounded, so a sliver at its end is no segment
        runs.append((start, stated.duration, math.ceil((end - start) / stated.duration - 0.02)))
    folder.count_track(sum(max(0, count) for *_, count in runs))
    for first, ticks, count in runs:
        yield from ((first + number * ticks, ticks) for number in range(count))


def _filled(template: str, values: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        return str(values[match[1]]).zfill(int(match[2] or 0)) if match[1] else "$"

    if len(template) + template.count("$") * len(str(values)) > 4 * limits.MAX_ADDRESS_CHARACTERS:
        raise ValueError("a template is too long")
    return _PLACEHOLDER.sub(value, template)
