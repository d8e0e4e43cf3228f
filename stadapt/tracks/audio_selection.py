"""Which sound tracks a stream gets: all of the programme's, or those that --audio names."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.basics.languages import is_in_language, language_tag
from stadapt.tracks.audio import LAYOUTS, AudioTrack, Channel
from stadapt.tracks.streams import StreamInfo

ROLES = ("main", "description", "commentary", "hard-of-hearing")
_CHANNELS = re.compile(r"([0-9]+)(?:\.([0-9]+)(?:-([0-9]+))?)?")
_ORDERS = {2: "left and right", 6: "5.1 (L R C LFE Ls Rs)", 8: "7.1 (L R C LFE Lb Rb Ls Rs)"}
_SPEAKERS = (  # for tracks of one labelled channel each
    ("FL", "FR", "FC", "LFE", "BL", "BR", "SL", "SR"),
    ("FL", "FR", "FC", "LFE", "BL", "BR"),
    ("FL", "FR", "FC", "LFE", "SL", "SR"),
    ("FL", "FR"),
    ("DL", "DR"),
)


def select_audio_tracks(
    streams: Sequence[StreamInfo], asked: Sequence[str]
) -> tuple[list[AudioTrack], list[str]]:
    """The tracks, with the default one first, and notes on any guess.

    `asked` are the items of --audio. Raises `InputError` for one that names nothing in the file.
    """
    audible = [each for each in streams if each.kind == "audio" and each.channels]
    usual = _usual_sounds([each for each in audible if each.in_programme])
    chosen: list[tuple[AudioTrack, str | None]] = []
    for item in asked or ["all"]:
        what, *labels = (part.strip().lower() for part in item.split(":"))
        if what == "all":
            found = usual
        elif what == "none":
            found = []
        elif what[:1].isdigit():
            found = [_by_number(item, what, audible)]
        else:
            found = [(s, note) for s, note in usual if is_in_language(s.language, what)]
            if not found:
                raise InputError(f"--audio {item}: no track has that language. {_listed(audible)}")
        for sound, note in found:
            labelled = _labelled(sound, item, labels)
            if what == "all" and sound.language:  # then a language is for those that lack one
                labelled = replace(labelled, language=sound.language)
            chosen.append((labelled, note))
    notes = dict.fromkeys(note for _, note in chosen if note)
    return list(dict.fromkeys(sound for sound, _ in chosen)), list(notes)


def _usual_sounds(streams: Sequence[StreamInfo]) -> list[tuple[AudioTrack, str | None]]:
    found, left = [], list(streams)
    while left:
        group = _discrete_group(left)
        found.append((group[0], _of_tracks(group) if len(group) > 1 else _of_stream(group[0])))
        left = [each for each in left if each not in group]
    found.sort(key=lambda pair: (pair[0].role is not None, not pair[0].is_default))
    return [sound for _, sound in found]


def _discrete_group(streams: Sequence[StreamInfo]) -> list[StreamInfo]:
    """The first stream, with any others that hold the rest of its channels, as masters do."""
    first = streams[0]
    alike = [
        each
        for each in streams
        if len(each.channels) == 1
        and (each.codec or "").startswith("pcm_")
        and (each.language, each.role) == (first.language, first.role)
    ]
    if first not in alike:
        return [first]
    by_speaker = {each.channels[0]: each for each in reversed(alike)}
    for speakers in _SPEAKERS:
        if first.channels[0] in speakers and by_speaker.keys() >= set(speakers):
            return [by_speaker[name] for name in speakers]
    return alike if len({each.channels for each in alike}) == 1 else [first]


def _of_tracks(group: Sequence[StreamInfo]) -> tuple[AudioTrack, str | None]:
    channels = [Channel(each.index, 0) for each in group]
    if len({each.channels for each in group}) > 1:
        return replace(_described(group[0], channels), title=None), None
    # Broadcast masters of eight tracks hold a stereo mix first, far more often than 7.1.
    used = channels if len(group) == 6 else channels[:2]
    numbers = ", ".join(str(each.index) for each in group)
    note = (
        f"Streams {numbers} have one unlabelled channel each. {_guess(len(used), len(group))}; "
        f"--audio maps them, as in --audio {group[0].index}+{group[1].index}."
    )
    return replace(_described(group[0], used), title=None), note


def _of_stream(stream: StreamInfo) -> tuple[AudioTrack, str | None]:
    count, index = len(stream.channels), stream.index
    if stream.is_labelled:
        channels = count if count in LAYOUTS else 6 if count < 8 else 8
        note = f"Stream {index} has {count} channels, which are mixed down to {LAYOUTS[channels]}."
        whole = replace(_described(stream, []), channels=channels)
        return whole, note if count > channels else None
    used = [Channel(index, number) for number in range(count if count in LAYOUTS else 2)]
    note = (
        f"Stream {index} has {count} unlabelled channels. {_guess(len(used), count)}; "
        f"--audio maps them, as in --audio {index}.1-2,{index}.{count - 1}-{count}."
    )
    return _described(stream, used), note if count > 2 else None


def _guess(used: int, count: int) -> str:
    if used == count:
        return f"They were taken for {_ORDERS.get(used, 'mono')}"
    return f"The first two were taken for left and right, and the other {count - used} are left out"


def _described(stream: StreamInfo, picked: Sequence[Channel]) -> AudioTrack:
    return AudioTrack(
        stream.index, len(picked), tuple(picked), stream.language, stream.role, stream.title
    )


def _by_number(
    item: str, what: str, streams: Sequence[StreamInfo]
) -> tuple[AudioTrack, str | None]:
    by_index, picked = {each.index: each for each in streams}, list[Channel]()
    for part in what.split("+"):
        match = _CHANNELS.fullmatch(part.strip())
        if not match:
            raise InputError(
                f"--audio {item}: '{part}' is not a stream or its channels. "
                "Write it like 2, 1.3, 1.1-6 or 1+2."
            )
        if (stream := by_index.get(int(match[1]))) is None:
            raise InputError(f"--audio {item}: stream {match[1]} has no sound. {_listed(streams)}")
        if what.isdigit():
            return _of_stream(stream)
        count = len(stream.channels)
        first, last = int(match[2] or 1), int(match[3] or match[2] or count)
        if not 1 <= first <= last <= count:
            raise InputError(
                f"--audio {item}: stream {stream.index} has the channels 1 to {count}. Give those."
            )
        picked += [Channel(stream.index, number) for number in range(first - 1, last)]
    if len(picked) not in LAYOUTS:
        raise InputError(
            f"--audio {item} makes {len(picked)} channels. "
            "Give 1, 2, 6 or 8, in the order L R C LFE Ls Rs."
        )
    return replace(_described(by_index[picked[0].stream], picked), title=None), None


def _labelled(sound: AudioTrack, item: str, labels: Sequence[str]) -> AudioTrack:
    for label in labels:
        if label in ROLES:
            sound = replace(sound, role=None if label == "main" else label)
        elif language := language_tag(label):
            sound = replace(sound, language=language)
        else:
            raise InputError(
                f"--audio {item}: '{label}' is not a language or a role. "
                f"Give a code such as en or pt-BR, or one of {', '.join(ROLES)}."
            )
    return sound


def _listed(streams: Sequence[StreamInfo]) -> str:
    names = ", ".join(f"{each.index} ({each.language or 'no language'})" for each in streams)
    return f"The sound streams are {names}." if streams else "The source has no sound."
