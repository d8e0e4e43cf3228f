"""Read the CEA-608 captions inside a video stream, as ATSC A/53 carries them.

They are taken from the packets, which spares a pass of the decoder.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.subtitle import AssSubtitle

from stadapt.basics.progress import stage, with_progress
from stadapt.source.container import as_fraction, open_tracks, packets
from stadapt.source.description import Source
from stadapt.source.headers.tags import ATSC_CAPTIONS, CAPTION_MARKS
from stadapt.tracks.clock import StreamClock
from stadapt.tracks.cue_text import from_ass
from stadapt.tracks.subtitles import Cue, cues_in_window

_MARK = CAPTION_MARKS[ATSC_CAPTIONS]
_REORDER_SECONDS = 1
_ERASE = b"\x94\x2c"
_Pairs = list[tuple[float, bytes]]  # a time, and two bytes


def read_captions(source: Source) -> dict[str, list[Cue]]:
    """The cues of each of CC1 to CC4 that has any, timed in the source's window."""
    found: dict[str, list[Cue]] = {}
    if ATSC_CAPTIONS not in source.storage.captions:
        return found
    for field, pairs in enumerate(_fields(source)):
        for channel, own in enumerate(_channels(pairs)):
            if cues := cues_in_window(
                _decoded(own, float(source.seconds * source.speed_factor)), source, 0
            ):
                found[f"CC{2 * field + channel + 1}"] = cues
    return found


def _fields(source: Source) -> tuple[_Pairs, _Pairs]:
    fields: tuple[_Pairs, _Pairs] = [], []
    clock, frame = StreamClock(source, leap=_REORDER_SECONDS), float(1 / source.fps)
    with (
        open_tracks(source.path, only=[source.storage.stream]) as container,
        stage("reading the captions", source.first_frame + source.frames),
    ):
        stream = container.streams[source.storage.stream]
        for packet in with_progress(packets(container, stream), 1):
            tick = as_fraction(packet.time_base) or Fraction(0)
            stamp = None if packet.pts is None else float(packet.pts * tick)
            time = clock.seconds(stamp, frame, packet.pos)
            for block in bytes(packet).split(_MARK)[1:]:
                triples = block[2 : 2 + 3 * (block[0] & 31)] if block else b""
                for at in range(0, len(triples) - 2, 3):
                    if triples[at] in (0xFC, 0xFD):  # valid, and of the first or the second field
                        fields[triples[at] & 1].append((time, triples[at + 1 : at + 3]))
    for pairs in fields:
        pairs.sort(key=lambda pair: pair[0])
    return fields


def _channels(pairs: _Pairs) -> tuple[_Pairs, _Pairs]:
    """A field's two channels, each as if it were the first. FFmpeg's decoder would mix them."""
    channels: tuple[_Pairs, _Pairs] = [], []
    current = None
    for time, (first, second) in pairs:
        code = first & 0x7F
        if 0 < code < 0x10:  # a programme's details, and no caption
            current = None
        elif 0x10 <= code < 0x20:
            current = code >> 3 & 1
            first ^= 0x88 * current  # which keeps its parity
        if code and current is not None:
            channels[current].append((time, bytes([first, second])))
    return channels


def _decoded(pairs: Iterable[tuple[float, bytes]], end: float) -> Iterator[Cue]:
    decoder = av.CodecContext.create("cc_dec", "r")
    assert isinstance(decoder, SubtitleCodecContext)
    decoder.options = {"pkt_timebase": "1/1000"}
    pairs = list(pairs)
    origin = min(0, pairs[0][0]) if pairs else 0
    for time, pair in [*pairs, (max(end, pairs[-1][0]), _ERASE)] if pairs else ():
        packet: av.Packet[av.stream.Stream] = av.Packet(b"\xfc" + pair)
        packet.pts = round(1000 * (time - origin))
        if shown := decoder.decode2(packet):
            start = origin + shown.pts / 1e6
            for each in shown.rects:
                if isinstance(each, AssSubtitle):
                    text = from_ass(each.ass.decode(errors="replace"))._replace(settings="")
                    yield Cue(start, start + shown.end_display_time / 1000, text)
