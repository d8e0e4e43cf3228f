"""Select the audio tracks to deliver: all of the programme's, or those that --audio names."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.basics.languages import is_in_language, language_tag
from stadapt.basics.notes import WarningNote
from stadapt.tracks.audio import LAYOUTS, AudioTrack, Channel
from stadapt.tracks.streams import StreamInfo

ROLES = ("main", "description", "commentary", "hard-of-hearing")
_STREAM_CHANNELS = re.compile(r"([0-9]+)(?:\.([0-9]+)(?:-([0-9]+))?)?")  # such as 2, 1.3 or 1.1-6
_CHANNEL_ORDERS = {
    2: "left and right",
    6: "5.1 (L R C LFE Ls Rs)",
    8: "7.1 (L R C LFE Lb Rb Ls Rs)",
}
_STEREO_MIX = ("DL", "DR")  # FFmpeg's names for the channels of a downmix
_SPEAKER_LAYOUTS = (  # the layouts that labelled mono streams can form together
    ("FL", "FR", "FC", "LFE", "BL", "BR", "SL", "SR"),
    ("FL", "FR", "FC", "LFE", "BL", "BR"),
    ("FL", "FR", "FC", "LFE", "SL", "SR"),
    ("FL", "FR"),
    _STEREO_MIX,
)


def select_audio_tracks(
    streams: Sequence[StreamInfo], requested: Sequence[str]
) -> tuple[list[AudioTrack], list[str]]:
    """Return the audio tracks, with the default one first, and notes on any guess.

    `requested` holds the items of --audio. Raises `InputError` for one that matches nothing in the
    file.
    """
    audio_streams = [each for each in streams if each.kind == "audio" and each.channels]
    defaults = _default_tracks([each for each in audio_streams if each.in_programme])
    chosen: list[tuple[AudioTrack, str | None]] = []
    for item in requested or ["all"]:
        selector, *labels = (part.strip().lower() for part in item.split(":"))
        if selector == "all":
            matches = defaults
        elif selector == "none":
            matches = []
        elif selector[:1].isdigit():
            matches = [_parse_numbered_track(item, selector, audio_streams)]
        else:
            matches = [
                (each, note) for each, note in defaults if is_in_language(each.language, selector)
            ]
            if not matches:
                raise InputError(
                    f"--audio {item}: no track has that language. "
                    f"{_describe_streams(audio_streams)}"
                )
        for track, note in matches:
            labelled = _apply_labels(track, item, labels)
            if selector == "all" and track.language:  # all:en labels only those with no language
                labelled = replace(labelled, language=track.language)
            chosen.append((labelled, note))
    notes = dict.fromkeys(note for _, note in chosen if note)
    return list(dict.fromkeys(track for track, _ in chosen)), list(notes)


def _default_tracks(streams: Sequence[StreamInfo]) -> list[tuple[AudioTrack, str | None]]:
    """Return a track and its note for each group of streams, with main and default ones first."""
    groups, remaining = [], list(streams)
    while remaining:
        group = _first_stream_group(remaining)
        groups.append(
            (
                group[0],
                _track_from_mono_streams(group) if len(group) > 1 else _track_from_stream(group[0]),
            )
        )
        remaining = [each for each in remaining if each not in group]
    groups.sort(key=lambda pair: (pair[0].role is not None, not pair[0].is_default))
    return [track_and_note for _, track_and_note in groups]


def _first_stream_group(streams: Sequence[StreamInfo]) -> list[StreamInfo]:
    """Return the streams that make up the first track.

    Masters often store each channel as a mono PCM stream. Any other stream is a group by itself.
    """
    first = streams[0]
    mono_streams = [
        each
        for each in streams
        if len(each.channels) == 1
        and (each.codec or "").startswith("pcm_")
        and (each.language, each.role) == (first.language, first.role)
    ]
    if first not in mono_streams:
        return [first]
    by_speaker = {each.channels[0]: each for each in reversed(mono_streams)}
    for speakers in _SPEAKER_LAYOUTS:
        if first.channels[0] in speakers and by_speaker.keys() >= set(speakers):
            return [by_speaker[name] for name in speakers]
    return mono_streams if len({each.channels for each in mono_streams}) == 1 else [first]


def _track_from_mono_streams(group: Sequence[StreamInfo]) -> tuple[AudioTrack, str | None]:
    channels = [Channel(each.index, 0) for each in group]
    if len({each.channels for each in group}) > 1:
        return replace(_make_track(group[0], channels), title=None), None
    # A broadcast master with eight mono streams rarely holds 7.1; a stereo mix comes first.
    used = channels if len(group) == 6 else channels[:2]
    numbers = ", ".join(str(each.index) for each in group)
    note = (
        f"Streams {numbers} have one unlabelled channel each. "
        f"{_describe_guess(len(used), len(group))}; "
        f"you can map them, as in --audio {group[0].index}+{group[1].index}."
    )
    return replace(_make_track(group[0], used), title=None), note


def _track_from_stream(stream: StreamInfo) -> tuple[AudioTrack, str | None]:
    count, index = len(stream.channels), stream.index
    for speakers in _SPEAKER_LAYOUTS:
        if sorted(stream.channels) == sorted((*speakers, *_STEREO_MIX)):
            *main, left, right = (
                Channel(index, stream.channels.index(name)) for name in (*speakers, *_STEREO_MIX)
            )
            return replace(_make_track(stream, main), stereo_mix=(left, right)), None
    if stream.is_labelled:
        channels = count if count in LAYOUTS else 6 if count < 8 else 8
        note = f"Stream {index} has {count} channels, which are mixed down to {LAYOUTS[channels]}."
        track = replace(_make_track(stream, []), channels=channels)
        return track, note if count > channels else None
    used = [Channel(index, number) for number in range(count if count in LAYOUTS else 2)]
    note = (
        f"Stream {index} has {count} unlabelled channels. {_describe_guess(len(used), count)}; "
        f"you can map them, as in --audio {index}.1-2,{index}.{count - 1}-{count}."
    )
    note = WarningNote("dropped-track", note) if len(used) < count else note
    return _make_track(stream, used), note if count > 2 else None


def _describe_guess(used_count: int, count: int) -> str:
    if used_count == count:
        return f"They are treated as {_CHANNEL_ORDERS.get(used_count, 'mono')}"
    return (
        "The first two are treated as left and right, "
        f"and the other {count - used_count} are left out"
    )


def _make_track(stream: StreamInfo, picked: Sequence[Channel]) -> AudioTrack:
    return AudioTrack(
        stream.index, len(picked), tuple(picked), stream.language, stream.role, stream.title
    )


def _parse_numbered_track(
    item: str, selector: str, streams: Sequence[StreamInfo]
) -> tuple[AudioTrack, str | None]:
    """Return the track and any note for a `selector` such as 2, 1.3, 1.1-6 or 1+2."""
    by_index, picked = {each.index: each for each in streams}, list[Channel]()
    for part in selector.split("+"):
        match = _STREAM_CHANNELS.fullmatch(part.strip())
        if not match:
            raise InputError(
                f"--audio {item}: '{part}' is not a stream or its channels. "
                "Write it like 2, 1.3, 1.1-6 or 1+2."
            )
        if (stream := by_index.get(int(match[1]))) is None:
            raise InputError(
                f"--audio {item}: stream {match[1]} has no audio. {_describe_streams(streams)}"
            )
        if selector.isdigit():
            return _track_from_stream(stream)
        count = len(stream.channels)
        first, last = int(match[2] or 1), int(match[3] or match[2] or count)
        if not 1 <= first <= last <= count:
            raise InputError(
                f"--audio {item}: stream {stream.index} has channels 1 to {count}. "
                "Choose among those."
            )
        picked += [Channel(stream.index, number) for number in range(first - 1, last)]
    if len(picked) not in LAYOUTS:
        raise InputError(
            f"--audio {item} selects {len(picked)} channels. "
            "Give 1, 2, 6 or 8, in the order L R C LFE Ls Rs."
        )
    return replace(_make_track(by_index[picked[0].stream], picked), title=None), None


def _apply_labels(track: AudioTrack, item: str, labels: Sequence[str]) -> AudioTrack:
    for label in labels:
        if label in ROLES:
            track = replace(track, role=None if label == "main" else label)
        elif language := language_tag(label):
            track = replace(track, language=language)
        else:
            raise InputError(
                f"--audio {item}: '{label}' is not a language or a role. "
                f"Give a code such as en or pt-BR, or one of {', '.join(ROLES)}."
            )
    return track


def _describe_streams(streams: Sequence[StreamInfo]) -> str:
    names = ", ".join(f"{each.index} ({each.language or 'no language'})" for each in streams)
    return f"The audio streams are {names}." if streams else "The source has no audio."
