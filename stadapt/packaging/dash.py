"""The DASH manifest."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stadapt.basics.languages import UNKNOWN
from stadapt.packaging.package import Package, PackagedAudio, PackagedSubtitles, PackagedVideo
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.packaging.segments import INIT_SEGMENT, WHOLE_SUBTITLES, SegmentedTrack, segment_name
from stadapt.tracks.audio_files import AudioFile

_ROLE_SCHEME = "urn:mpeg:dash:role:2011"
_PURPOSE_SCHEME = "urn:tva:metadata:cs:AudioPurposeCS:2007"
_AUDIO_ROLES = {"hard-of-hearing": "enhanced-audio-intelligibility"}  # the others keep their names
_PURPOSE_CODES = {"description": "1", "hard-of-hearing": "2"}
_SEGMENT_ATTRIBUTES = {"segmentAlignment": "true", "startWithSAP": "1"}


def dash_manifest(package: Package) -> str:
    """Return the DASH manifest (MPD) as XML."""
    tracks = [each.segments for each in package.video]
    # There is no presentationTimeOffset, as players differ on whether it moves subtitles too.
    end = package.times.start + min(sum(track.seconds) for track in tracks)
    root = Element(
        "MPD",
        xmlns="urn:mpeg:dash:schema:mpd:2011",
        profiles="urn:mpeg:dash:profile:isoff-live:2011",
        type="static",
        mediaPresentationDuration=f"PT{end:.3f}S",
        minBufferTime=f"PT{math.ceil(max(max(track.seconds) for track in tracks))}S",
    )
    period = SubElement(root, "Period", id="0", start="PT0S")
    has_sdr = any(not each.file.colour.hdr for each in package.video)
    formats = list(dict.fromkeys(track.codec[:4] for track in tracks))
    for videos in package.video_sets:
        _add_video(period, videos, has_sdr=has_sdr)
        if len(formats) > 1:  # a player takes the highest priority that it can decode
            priority = len(formats) - formats.index(videos[0].segments.codec[:4])
            period[-1].set("selectionPriority", str(priority))
    audio = sorted(package.audio, key=_default_and_stereo_first)
    for bitrates in _by_track_and_format(audio):
        parent = _add_audio_set(period, bitrates[0].file)
        for each in bitrates:
            _add_audio(parent, each, package.times)
    for subtitles in package.subtitles:
        _add_subtitles(period, subtitles)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _default_and_stereo_first(audio: PackagedAudio) -> tuple[bool, bool]:
    return not audio.file.is_default, not audio.file.plays_everywhere


def _by_track_and_format(audio: Sequence[PackagedAudio]) -> Iterable[list[PackagedAudio]]:
    """Return the files in sets among which a player may switch: a lean one joins its full one."""
    sets = defaultdict(list)
    for each in audio:
        sets[each.file.label, each.file.format_name].append(each)
    return sets.values()


def _add_adaptation_set(period: Element, content_type: str, **attributes: str) -> Element:
    defaults = {
        "id": str(len(period)),
        "contentType": content_type,
        "mimeType": f"{content_type}/mp4",
    }
    return SubElement(period, "AdaptationSet", defaults | attributes)


def _add_descriptor(parent: Element, name: str, scheme: str, value: object) -> None:
    SubElement(parent, name, schemeIdUri=scheme, value=str(value))


def _add_video(period: Element, videos: Sequence[PackagedVideo], *, has_sdr: bool) -> None:
    files, colour = [each.file for each in videos], videos[0].file.colour
    aspect_ratio = Fraction(*max((file.size for file in files), key=lambda size: size.pixels))
    parent = _add_adaptation_set(
        period,
        "video",
        **_SEGMENT_ATTRIBUTES,
        maxWidth=str(max(file.size.width for file in files)),
        maxHeight=str(max(file.size.height for file in files)),
        maxFrameRate=str(max(file.fps for file in files)),
        par=f"{aspect_ratio.numerator}:{aspect_ratio.denominator}",
    )
    # A player without HDR support must skip an HDR set, provided that there is an SDR one.
    transfer_kind = "EssentialProperty" if colour.hdr and has_sdr else "SupplementalProperty"
    for kind, name, code in (
        (transfer_kind, "TransferCharacteristics", colour.transfer),
        ("SupplementalProperty", "ColourPrimaries", colour.primaries),
        ("SupplementalProperty", "MatrixCoefficients", colour.matrix),
    ):
        _add_descriptor(parent, kind, f"urn:mpeg:mpegB:cicp:{name}", code)
    _add_descriptor(parent, "Role", _ROLE_SCHEME, "main")
    for video in videos:
        (width, height), fps = video.file.size, video.file.fps
        attributes = {"width": str(width), "height": str(height), "frameRate": str(fps)}
        representation = _add_representation(parent, video.segments, **attributes, sar="1:1")
        _add_segment_template(representation, video.segments)


def _add_audio_set(period: Element, file: AudioFile) -> Element:
    role = file.track.role
    parent = _add_adaptation_set(
        period, "audio", **_SEGMENT_ATTRIBUTES, lang=file.track.language or UNKNOWN
    )
    # video.js takes sets with one label for one track, and switches among them as it likes.
    suffix = "" if file.plays_everywhere else f", {file.format_name}"
    SubElement(parent, "Label").text = file.label + suffix
    if role in _PURPOSE_CODES:
        _add_descriptor(parent, "Accessibility", _PURPOSE_SCHEME, _PURPOSE_CODES[role])
        _add_descriptor(parent, "Accessibility", _ROLE_SCHEME, _AUDIO_ROLES.get(role, role))
    if file.is_default or not role:
        _add_descriptor(parent, "Role", _ROLE_SCHEME, "main" if file.is_default else "alternate")
    if role:
        _add_descriptor(parent, "Role", _ROLE_SCHEME, _AUDIO_ROLES.get(role, role))
    return parent


def _add_audio(parent: Element, audio: PackagedAudio, times: SegmentTimes) -> None:
    representation = _add_representation(
        parent, audio.segments, audioSamplingRate=str(audio.segments.timescale)
    )
    scheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
    _add_descriptor(representation, "AudioChannelConfiguration", scheme, audio.file.channels)
    if objects := audio.segments.atmos_objects:
        for name, value in (("ExtensionType", "JOC"), ("ExtensionComplexityIndex", objects)):
            scheme = f"tag:dolby.com,2018:dash:EC3_{name}:2018"
            _add_descriptor(representation, "SupplementalProperty", scheme, value)
    _add_segment_template(representation, _without_priming(audio.segments, times))


def _without_priming(track: SegmentedTrack, times: SegmentTimes) -> SegmentedTrack:
    """Return audio as starting with the picture, or a player would start in a gap before that."""
    priming = max(0, round(times.start * track.timescale) - track.first_tick)
    ticks = [track.ticks[0] - priming, *track.ticks[1:]]
    return replace(track, first_tick=track.first_tick + priming, ticks=ticks)


def _add_subtitles(period: Element, subtitles: PackagedSubtitles) -> None:
    """Add subtitles as one unsegmented WebVTT file, on the timeline of the other tracks."""
    track = subtitles.file.track
    parent = _add_adaptation_set(
        period, "text", mimeType="text/vtt", lang=track.language or UNKNOWN
    )
    SubElement(parent, "Label").text = subtitles.file.label
    role = "caption" if track.is_for_hard_of_hearing else "subtitle"
    role = "description" if track.is_description else role
    _add_descriptor(parent, "Role", _ROLE_SCHEME, "forced-subtitle" if track.is_forced else role)
    if track.is_default:
        _add_descriptor(parent, "Role", _ROLE_SCHEME, "main")
    attributes = {"id": subtitles.file.name, "bandwidth": str(subtitles.segments.average_bitrate)}
    representation = SubElement(parent, "Representation", attributes)
    SubElement(representation, "BaseURL").text = f"{subtitles.file.name}/{WHOLE_SUBTITLES}"


def _add_representation(parent: Element, track: SegmentedTrack, **attributes: str) -> Element:
    common = {"id": track.name, "codecs": track.codec, "bandwidth": str(track.peak_bitrate)}
    return SubElement(parent, "Representation", attributes | common)


def _add_segment_template(representation: Element, track: SegmentedTrack) -> None:
    template = SubElement(
        representation,
        "SegmentTemplate",
        timescale=str(track.timescale),
        initialization=f"{track.name}/{INIT_SEGMENT}",
        media=f"{track.name}/{segment_name('$Number$')}",
        startNumber="1",
    )
    segment_timeline = SubElement(template, "SegmentTimeline")
    for ticks, run in groupby(track.ticks):
        SubElement(
            segment_timeline,
            "S",
            {} if len(segment_timeline) else {"t": str(track.first_tick)},
            d=str(ticks),
            r=str(len(list(run)) - 1),
        )
