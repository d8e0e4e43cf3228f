"""List every stream of a source's file."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition, Stream

from stadapt.basics.languages import language_tag
from stadapt.basics.progress import Stage
from stadapt.source.container import open_tracks, packets
from stadapt.source.description import Source
from stadapt.source.headers.picture_track import STILL_IMAGE_FLAGS
from stadapt.source.headers.programmes import programme_streams
from stadapt.tracks.unread_tags import UnreadTags, read_unread_tags

_BROADCAST_FORMATS = ("mpegts", "mpeg")  # their audio may start late, or switch to surround
_PACKETS_PER_LAYOUT_CHECK = 20
ROLE_FLAGS = {
    Disposition.visual_impaired | Disposition.descriptions: "description",
    Disposition.comment: "commentary",
    Disposition.hearing_impaired | Disposition.captions: "hard-of-hearing",
}
_UNREAD_CODECS = {"S_TEXT/WEBVTT": "webvtt"}  # mkvmerge's, by its Matroska ID

_AudioFormat = tuple[int, tuple[str, ...]]  # a sample rate, and the names of the channels


@dataclass(frozen=True)
class StreamInfo:
    """One stream, as its headers describe it."""

    index: int
    kind: str  # video, cover, audio, subtitle, data or attachment
    codec: str | None  # None if PyAV has no decoder for it
    language: str | None = None
    title: str | None = None
    role: str | None = None  # description, commentary or hard-of-hearing
    is_default: bool = False
    is_forced: bool = False
    in_programme: bool = True
    channels: tuple[str, ...] = ()  # FFmpeg's names, in the widest layout; NONE if unlabelled
    changes_format: bool = False  # its sample rate or its layout, part way
    record: bytes = b""  # an audio codec's configuration

    @property
    def is_labelled(self) -> bool:
        """Whether the file says which loudspeaker each channel is for."""
        return not any(name == "NONE" or name.startswith(("USR", "AMBI")) for name in self.channels)


def list_streams(source: Source, *, thorough: bool = True) -> list[StreamInfo]:
    """Return the source's streams in file order.

    With `thorough`, a broadcast file is scanned to its end for each audio stream's widest layout.
    """
    storage = source.storage
    if storage.holds_only_pictures:
        return [StreamInfo(0, "video", storage.codec)]
    with open_tracks(source.path) as container:
        programme = programme_streams(source.path, container, storage.stream)
        unread = read_unread_tags(source.path, container.format.name)
        streams = [
            _read_stream_info(each, unread.get(each.index, UnreadTags()), each.index in programme)
            for each in container.streams
        ]
        if thorough and container.format.name in _BROADCAST_FORMATS and container.streams.audio:
            formats = _audio_formats(container)
            streams = [_with_formats(each, formats[each.index]) for each in streams]
    return streams


def _read_stream_info(stream: Stream, unread: UnreadTags, in_programme: bool) -> StreamInfo:
    context, disposition, tags = stream.codec_context, stream.disposition, stream.metadata
    info = StreamInfo(
        stream.index,
        "cover" if disposition & STILL_IMAGE_FLAGS else stream.type,
        context.codec.canonical_name if context else _UNREAD_CODECS.get(unread.codec_id),
        language_tag(unread.language) or language_tag((stream.language or "").partition(",")[0]),
        tags.get("title") or tags.get("name"),
        next((role for flags, role in ROLE_FLAGS.items() if disposition & flags), None),
        bool(disposition & Disposition.default),
        bool(disposition & Disposition.forced),
        in_programme,
    )
    if isinstance(stream, AudioStream) and context:
        channels = _channel_names(stream.codec_context.layout)
        return replace(info, channels=channels, record=context.extradata or b"")
    return info


def _channel_names(layout: av.AudioLayout) -> tuple[str, ...]:
    return tuple(channel.name for channel in layout.channels)


def _with_formats(stream: StreamInfo, formats: Sequence[_AudioFormat]) -> StreamInfo:
    widest = max((channels for _, channels in formats), key=len, default=())
    return replace(stream, channels=widest, changes_format=len(formats) > 1)


def _audio_formats(container: InputContainer) -> dict[int, list[_AudioFormat]]:
    """Return the formats that each audio stream has, by its index."""
    formats = defaultdict[int, list[_AudioFormat]](list)
    counts = Counter[int]()
    decodable = [each for each in container.streams.audio if each.codec_context]
    with Stage("listing the audio tracks", container.size or 0) as progress:
        for packet in packets(container, *decodable) if decodable else ():
            index = packet.stream_index
            counts[index] += 1
            if formats[index] and counts[index] % _PACKETS_PER_LAYOUT_CHECK:
                continue
            progress.advance(max(0, (packet.pos or 0) - progress.done))
            with suppress(av.FFmpegError):
                for frame in packet.decode():
                    found = frame.sample_rate, _channel_names(frame.layout)
                    formats[index] += [] if found in formats[index] else [found]
    return formats
