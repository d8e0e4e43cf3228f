"""Read the CEA-608 captions inside a video stream, as ATSC A/53 carries them.

The captions are read straight from the packets, so the video need not be decoded.
"""

from stadapt.basics.progress import Stage, with_progress
from stadapt.source.container import open_tracks, packets
from stadapt.source.description import Source
from stadapt.source.headers.tags import ATSC_CAPTIONS, CAPTION_MARKERS
from stadapt.tracks.cea608 import decode_cues
from stadapt.tracks.subtitles import Cue, cues_in_window

_ATSC_MARKER = CAPTION_MARKERS[ATSC_CAPTIONS]
_BytePairs = list[tuple[float, bytes]]  # each is a time in seconds and two bytes of CEA-608


def read_captions(source: Source) -> dict[str, list[Cue]]:
    """Return the cues of each channel (CC1 to CC4) that has any, timed in the source's window."""
    cues_by_channel: dict[str, list[Cue]] = {}
    if ATSC_CAPTIONS not in source.storage.captions:
        return cues_by_channel
    for field, pairs in enumerate(_read_fields(source)):
        for channel, channel_pairs in enumerate(_split_channels(pairs)):
            if cues := cues_in_window(decode_cues(channel_pairs, source.timeline.seconds), source):
                cues_by_channel[f"CC{2 * field + channel + 1}"] = cues
    return cues_by_channel


def _read_fields(source: Source) -> tuple[_BytePairs, _BytePairs]:
    """Return the byte pairs of CEA-608's two fields, each in display order."""
    fields: tuple[_BytePairs, _BytePairs] = [], []
    clock, step = source.timeline.picture, float(1 / source.timeline.rate)
    time, strays = source.timeline.first_slot * step - step, set(clock.strays)
    with (
        open_tracks(source.path, only=[source.storage.stream]) as container,
        Stage("reading the captions", source.first_frame + source.frames),
    ):
        stream = container.streams[source.storage.stream]
        for number, packet in enumerate(with_progress(packets(container, stream), 1)):
            time += step
            if clock.spans and packet.pts is not None and number not in strays:
                stamp = packet.pts * float(stream.time_base or 0)
                time = stamp + clock.span_of(number, stamp).offset
            for block in bytes(packet).split(_ATSC_MARKER)[1:]:
                triples = block[2 : 2 + 3 * (block[0] & 31)] if block else b""
                for offset in range(0, len(triples) - 2, 3):
                    if triples[offset] in (0xFC, 0xFD):  # valid data of field 1 or field 2
                        fields[triples[offset] & 1].append((time, triples[offset + 1 : offset + 3]))
    for pairs in fields:
        pairs.sort(key=lambda pair: pair[0])
    return fields


def _split_channels(pairs: _BytePairs) -> tuple[_BytePairs, _BytePairs]:
    """Split a field into its two channels.

    The second channel's control codes are rewritten as the first channel's.
    """
    channels: tuple[_BytePairs, _BytePairs] = [], []
    current = None
    for time, (first, second) in pairs:
        code = first & 0x7F
        if 0 < code < 0x10:  # XDS data about the programme, not a caption
            current = None
        elif 0x10 <= code < 0x20:
            current = code >> 3 & 1
            first ^= 0x88 * current  # clears the channel bit, and keeps the parity
        if code and current is not None:
            channels[current].append((time, bytes([first, second])))
    return channels
