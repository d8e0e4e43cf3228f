"""What is wrong with a stream as a whole: its segments, keyframes, bandwidths, sound and tracks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stadapt.basics.languages import language_name
from stadapt.basics.units import format_bitrate, format_time
from stadapt.check.joining import stored_bytes
from stadapt.check.manifests.offer import Label, Offer, Track, Variant
from stadapt.check.packets import MeasuredTrack
from stadapt.check.rendition import JudgedVideo
from stadapt.check.result import Finding
from stadapt.check.sound import SoundTiming

_MIN_HOLE_SECONDS, _MIN_HOLE_PACKETS = 0.12, 2.5
_BANDWIDTH_TOLERANCE = 0.1  # by Apple's HLS rules
_MAX_EARLY, _MAX_LATE = 0.04, 0.06  # seconds of sound, by EBU R 37


class Bandwidth(NamedTuple):
    """A figure in a manifest, and the least and the most that would be true."""

    name: str
    stated: int
    least: float
    most: float


def segment_findings(track: Track, measured: MeasuredTrack) -> Iterator[Finding]:
    """Yield each segment that is missing or short, at its time in the manifest."""
    if track.file:
        return
    tolerance = max(_MIN_HOLE_SECONDS, _MIN_HOLE_PACKETS * measured.packet_seconds)
    starts = accumulate((each.seconds for each in track.segments), initial=0.0)
    followers = [*measured.segments[1:], None]
    for start, own, after in zip(starts, measured.segments, followers, strict=False):
        stated, held = own.stored.segment.seconds, own.end - own.start
        lacking = stated - held if track.has_exact_durations or not held else 0
        hole = after.start - own.end if held and after and after.end > after.start else 0
        if not own.stored.defect and max(lacking, hole) <= tolerance:
            continue
        problem = own.stored.defect or ("ends early" if held else "holds nothing")
        if hole > tolerance >= stated - held:
            problem = "is followed by a hole"
        first, end = start + held, start + held + max(lacking, hole)
        yield Finding(
            "segment",
            f"In {track.name}, {own.stored.segment.piece.path.name} {problem}, so there is "
            f"nothing from {format_time(first)} to {format_time(end)}.",
            track.name,
            round(first, 3),
            round(end, 3),
        )


def keyframe_findings(videos: Sequence[JudgedVideo]) -> Iterator[Finding]:
    """Yield the first place in each of a set's renditions at which a player cannot switch."""

    def times(video: JudgedVideo, stamps: Sequence[float]) -> np.ndarray:
        return np.subtract(stamps, video.stamp_at_start) / float(video.found.pace)

    def lacks_keyframes(video: JudgedVideo, due: np.ndarray) -> np.ndarray:
        keyframes = times(video, video.packets.keyframes or [np.inf])
        near = np.minimum(
            np.searchsorted(keyframes, due - video.found.tick / 2), len(keyframes) - 1
        )
        is_there = np.zeros(len(due), bool)  # a hole in it has its own warning
        for start, end in (times(video, e[1:3]) for e in video.packets.present[1:]):
            is_there[slice(*np.searchsorted(due, (start - 1e-3, end - 1e-3)))] = True
        first = times(video, video.packets.present[0][1:3])
        is_there |= (due > first[0] + 0.25) & (due < first[1] - 1e-3)
        return np.asarray(is_there & (abs(keyframes[near] - due) > video.found.tick / 2))

    for video in videos:
        name, starts = video.packets.name, times(video, [e.start for e in video.packets.present])
        closed = [each.opens_on_keyframe for each in video.packets.present]
        if not all(closed):
            time = video.source_time(float(starts[closed.index(False)]))
            message = f"In {name}, the segment at {format_time(time)} does not open on a keyframe."
            yield Finding("keyframes", message, name, time)
            continue
        for other in (each for each in videos if each is not video):
            due = starts[1:]
            if (missed := due[lacks_keyframes(other, due)]).size:
                time = video.source_time(float(missed[0]))
                message = (
                    f"The keyframes are not aligned: {name} opens a segment at "
                    f"{format_time(time)}, where {other.packets.name} has no keyframe."
                )
                yield Finding("keyframes", message, name, time)
                break


def bandwidths(
    offer: Offer, variant: Variant, measured: Mapping[Track, MeasuredTrack]
) -> list[Bandwidth]:
    """Return what the manifest states of a variant, beside its measure. The peak comes first."""
    if variant.video.bandwidth:
        return [dash_bandwidth(offer, variant.video, measured[variant.video])]
    kinds = [
        [measured[each].segmented(as_stored=True) for each in kind]
        for kind in ([variant.video], variant.sounds)
        if kind
    ]
    peak = sum(max(each.peak_bitrate for each in kind) for kind in kinds)
    average = sum(max(each.average_bitrate for each in kind) for kind in kinds)
    text = max(map(_text_bitrates, variant.subtitles), default=(0, 0))
    # Some packagers take the highest of any one segment, however short.
    highest = sum(
        max(8 * size / s for e in kind for size, s in zip(e.sizes, e.seconds, strict=True))
        for kind in kinds
    )
    figures = (
        ("BANDWIDTH", variant.peak, peak, max(peak, highest) + text[0]),
        ("AVERAGE-BANDWIDTH", variant.average, average, average + text[1]),
    )
    return [Bandwidth(name, stated, *true) for name, stated, *true in figures if stated is not None]


def twin_findings(offer: Offer, measured: Mapping[Track, MeasuredTrack]) -> Iterator[Finding]:
    """Yield what is wrong with a folder's DASH manifest, given the measures of its HLS tracks."""
    if not (twin := offer.twin):
        return
    by_pieces = {track.pieces: each for track, each in measured.items()}
    for track in (*twin.videos, *twin.sounds):
        name = f"{track.name} in {twin.path.name}"
        if own := by_pieces.get(track.pieces):
            yield from bandwidth_findings(name, [dash_bandwidth(twin, track, own)])
        else:
            message = f"{name} has other segments than {offer.path.name} lists. Check it by itself."
            yield Finding("segment", message, name)
    if len(twin.videos) < len(offer.videos) or len(twin.sound_labels) < len(offer.sound_labels):
        yield Finding("dropped-track", f"{twin.path.name} has fewer tracks than {offer.path.name}.")


def _text_bitrates(track: Track) -> tuple[float, float]:
    def bitrate(part: Track) -> float:
        return 8 * stored_bytes(part) / max(sum(each.seconds for each in part.segments), 0.1)

    return max(bitrate(Track("", (each,))) for each in track.segments), bitrate(track)


def dash_bandwidth(offer: Offer, track: Track, measured: MeasuredTrack) -> Bandwidth:
    """Return a representation's bandwidth. It must play on from any segment, once buffered."""
    segmented, stated = measured.segmented(as_stored=True), track.bandwidth or 0
    bits, times = (np.cumsum([0, *each]) for each in (segmented.sizes, segmented.seconds))
    low, high = 0.0, 8 * max(np.diff(bits) / np.diff(times))
    most = high
    for _ in range(30):
        surplus = 8 * bits - (rate := (low + high) / 2) * times
        lasts = np.max(surplus - np.minimum.accumulate(surplus)) <= rate * offer.buffer_seconds
        low, high = (low, rate) if lasts else (rate, high)
    # A title that is shorter than the buffer would pass with any figure.
    least = max(
        high, min(segmented.average_bitrate, measured.segmented(as_stored=False).peak_bitrate)
    )
    return Bandwidth("bandwidth", stated, least, most)


def bandwidth_findings(name: str, figures: Sequence[Bandwidth]) -> Iterator[Finding]:
    """Yield each figure that is false."""
    for figure, stated, least, most in figures:
        if least > stated * (1 + _BANDWIDTH_TOLERANCE):
            truth = f"it takes {format_bitrate(least)}, so players may stall"
        elif most < stated * (1 - _BANDWIDTH_TOLERANCE):
            truth = f"it takes only {format_bitrate(most)}, so players will pass it over"
        else:
            continue
        message = f"The {figure} of {name} is {format_bitrate(stated)}, but {truth}."
        yield Finding("bandwidth", message, name)


def sound_findings(name: str, timing: SoundTiming, video: JudgedVideo) -> Iterator[Finding]:
    """Yield where a sound is out of step with a video's pictures, and where it is silent."""
    is_off = [not -_MAX_EARLY - 1e-3 < delay < _MAX_LATE + 1e-3 for _, delay in timing.delays]
    # One odd block among many may be a repeat in the music.
    is_sure = [
        off and (2 * sum(is_off) >= len(is_off) or any(is_off[n + 1 : n + 2]))
        for n, off in enumerate(is_off)
    ]
    if any(is_sure):
        time, delay = timing.delays[is_sure.index(True)]
        start = video.source_time(round(time) * (not all(is_off)))
        amount = f"{1000 * abs(delay):.0f} ms {'late' if delay > 0 else 'early'}"
        message = f"The sound of {name} is {amount}, from {format_time(start)} on."
        yield Finding("sync", message, name, start)
    for start, end in (map(video.source_time, each) for each in timing.dropouts):
        place = f"from {format_time(start)} to {format_time(end)}"
        message = f"The sound of {name} is silent {place}, and the source's is not."
        yield Finding("dropout", message, name, start, end)


def missing_tracks(kind: str, due: Sequence[Label], offered: Sequence[Label]) -> Iterator[Finding]:
    """Yield each of the source's tracks that none of those on offer can stand for."""

    def language(label: Label) -> str | None:
        return label.language and label.language.partition("-")[0]

    spare, unmatched = list(map(language, offered)), []
    for each in due:
        if each.language and language(each) in spare:
            spare.remove(language(each))
        else:
            unmatched.append(each)
    for each in sorted(unmatched, key=lambda label: not label.language):
        if None in spare or (spare and not each.language):
            spare.remove(None if None in spare else spare[0])
        else:
            name = f"{language_name(each.language)} " if each.language else ""
            yield Finding(
                "dropped-track", f"The stream lacks the source's {name}{kind} ({each.name})."
            )
