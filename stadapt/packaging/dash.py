"""The DASH manifest."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stadapt.basics.languages import UNKNOWN
from stadapt.packaging.package import Package, PackagedAudio, PackagedSubtitles, PackagedVideo
from stadapt.packaging.segments import INIT_SEGMENT, SegmentedTrack, segment_name
from stadapt.packaging.timeline import Timeline

_ROLE = "urn:mpeg:dash:role:2011"
_PURPOSE = "urn:tva:metadata:cs:AudioPurposeCS:2007"
_SOUND_ROLES = {"hard-of-hearing": "enhanced-audio-intelligibility"}  # the others keep their names
_PURPOSES = {"description": "1", "hard-of-hearing": "2"}
_IN_SEGMENTS = {"segmentAlignment": "true", "startWithSAP": "1"}


def dash_manifest(package: Package) -> str:
    """The manifest's text."""
    tracks = [each.segments for each in package.video]
    root = Element(
        "MPD",
        xmlns="urn:mpeg:dash:schema:mpd:2011",
        profiles="urn:mpeg:dash:profile:isoff-live:2011",
        type="static",
        mediaPresentationDuration=f"PT{min(sum(track.seconds) for track in tracks):.3f}S",
        minBufferTime=f"PT{math.ceil(max(max(track.seconds) for track in tracks))}S",
    )
    period = SubElement(root, "Period", id="0", start="PT0S")
    has_sdr = any(not each.file.colour.hdr for each in package.video)
    formats = list(dict.fromkeys(track.codec[:4] for track in tracks))
    for videos in video_sets(package):
        _add_video(period, videos, package.timeline, has_sdr=has_sdr)
        if len(formats) > 1:  # of those that it can decode, a player takes the highest
            priority = len(formats) - formats.index(videos[0].segments.codec[:4])
            period[-1].set("selectionPriority", str(priority))
    for audio in sorted(package.audio, key=lambda e: (not e.file.is_default, e.file.channels > 2)):
        _add_sound(period, audio, package.timeline)
    for text in package.subtitles:
        _add_text(period, text)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def video_sets(package: Package) -> list[list[PackagedVideo]]:
    """The renditions that a player may switch among: those of one coding format and colour."""
    alike = groupby(package.video, lambda each: (each.segments.codec[:4], each.file.colour))
    return [list(videos) for _, videos in alike]


def _adaptation_set(period: Element, kind: str, **attributes: str) -> Element:
    described = {"id": str(len(period)), "contentType": kind, "mimeType": f"{kind}/mp4"}
    return SubElement(period, "AdaptationSet", described | attributes)


def _descriptor(parent: Element, name: str, scheme: str, value: object) -> None:
    SubElement(parent, name, schemeIdUri=scheme, value=str(value))


def _add_video(
    period: Element, videos: Sequence[PackagedVideo], timeline: Timeline, *, has_sdr: bool
) -> None:
    files, colour = [each.file for each in videos], videos[0].file.colour
    shape = Fraction(*max((file.size for file in files), key=lambda size: size.pixels))
    parent = _adaptation_set(
        period,
        "video",
        **_IN_SEGMENTS,
        maxWidth=str(max(file.size.width for file in files)),
        maxHeight=str(max(file.size.height for file in files)),
        maxFrameRate=str(max(file.fps for file in files)),
        par=f"{shape.numerator}:{shape.denominator}",
    )
    # A player that knows nothing of HDR must pass over that set, if it has another to play.
    transfer_kind = "EssentialProperty" if colour.hdr and has_sdr else "SupplementalProperty"
    for kind, name, code in (
        (transfer_kind, "TransferCharacteristics", colour.transfer),
        ("SupplementalProperty", "ColourPrimaries", colour.primaries),
        ("SupplementalProperty", "MatrixCoefficients", colour.matrix),
    ):
        _descriptor(parent, kind, f"urn:mpeg:mpegB:cicp:{name}", code)
    _descriptor(parent, "Role", _ROLE, "main")
    for video in videos:
        (width, height), fps = video.file.size, video.file.fps
        facts = {"width": str(width), "height": str(height), "frameRate": str(fps)}
        _add_segments(
            _representation(parent, video.segments, **facts, sar="1:1"), video.segments, timeline
        )


def _add_sound(period: Element, audio: PackagedAudio, timeline: Timeline) -> None:
    file, role = audio.file, audio.file.track.role
    parent = _adaptation_set(period, "audio", **_IN_SEGMENTS, lang=file.track.language or UNKNOWN)
    SubElement(parent, "Label").text = file.label
    if role in _PURPOSES:
        _descriptor(parent, "Accessibility", _PURPOSE, _PURPOSES[role])
    if file.is_default or not role:
        _descriptor(parent, "Role", _ROLE, "main" if file.is_default else "alternate")
    if role:
        _descriptor(parent, "Role", _ROLE, _SOUND_ROLES.get(role, role))
    sound = _representation(parent, audio.segments, audioSamplingRate=str(audio.segments.timescale))
    scheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
    _descriptor(sound, "AudioChannelConfiguration", scheme, file.channels)
    _add_segments(sound, audio.segments, timeline)


def _add_text(period: Element, text: PackagedSubtitles) -> None:
    """As one whole file, whose times count from the start of the period."""
    subtitles = text.file.track
    parent = _adaptation_set(
        period, "text", mimeType="text/vtt", lang=subtitles.language or UNKNOWN
    )
    SubElement(parent, "Label").text = text.file.label
    role = "caption" if subtitles.is_for_hard_of_hearing else "subtitle"
    _descriptor(parent, "Role", _ROLE, "forced-subtitle" if subtitles.is_forced else role)
    facts = {"id": text.file.name, "bandwidth": str(text.segments.average_bitrate)}
    SubElement(SubElement(parent, "Representation", facts), "BaseURL").text = text.file.file


def _representation(parent: Element, track: SegmentedTrack, **facts: str) -> Element:
    own = {"id": track.name, "codecs": track.codec, "bandwidth": str(track.peak_bitrate)}
    return SubElement(parent, "Representation", facts | own)


def _add_segments(representation: Element, track: SegmentedTrack, shared: Timeline) -> None:
    template = SubElement(
        representation,
        "SegmentTemplate",
        timescale=str(track.timescale),
        initialization=f"{track.name}/{INIT_SEGMENT}",
        media=f"{track.name}/{segment_name('$Number$')}",
        startNumber="1",
        presentationTimeOffset=str(round(shared.start * track.timescale)),
    )
    timeline = SubElement(template, "SegmentTimeline")
    for ticks, run in groupby(track.ticks):
        SubElement(
            timeline,
            "S",
            {} if len(timeline) else {"t": str(track.first_tick)},
            d=str(ticks),
            r=str(len(list(run)) - 1),
        )
