"""The samples of MP4's subtitles: 3GPP timed text, which FFmpeg calls mov_text."""

import struct

from stadapt.tracks.cue_text import CueText, from_runs, to_runs

_FACE_FLAGS = {"b": 1, "i": 2, "u": 4}
# The first and the end character, the font, the face flags, the size and the colour.
_STYLE_RECORD = struct.Struct(">HHHBBI")
_DEFAULT_FACE_OFFSET = 24  # in the sample description
_FONT, _FONT_SIZE, _WHITE = 1, 18, 0xFFFFFFFF  # as in the sample description that FFmpeg writes
_MAX_CHARACTERS = 2**14 - 1  # so that its length in UTF-8 fits the sample's 16 bits


def decode_text(data: bytes) -> str:
    """Return the text of a subtitle packet of any format."""
    try:
        return data.decode("utf-16" if data.startswith(b"\xfe\xff") else "utf-8")
    except UnicodeDecodeError:  # against the container's rules, but old muxers did it
        return data.decode("cp1252", errors="replace")


def read_sample(sample: bytes, description: bytes) -> CueText:
    """Return a sample's text with its styles. `description` is the track's extradata."""
    position = 2 + int.from_bytes(sample[:2])
    text = decode_text(sample[2:position])
    faces = [int.from_bytes(description[_DEFAULT_FACE_OFFSET:][:1])] * len(text)
    while (size := int.from_bytes(sample[position : position + 4])) >= 8:
        if sample[position + 4 : position + 8] == b"styl":
            records = sample[position + 10 : position + size]
            whole = records[: len(records) - len(records) % _STYLE_RECORD.size]
            for start, end, _, face, _, _ in _STYLE_RECORD.iter_unpack(whole):
                faces[start:end] = [face] * len(faces[start:end])
        position += size
    return from_runs(
        (letter, "".join(tag for tag, flag in _FACE_FLAGS.items() if face & flag))
        for letter, face in zip(text, faces, strict=True)
    )


def write_sample(cue: CueText) -> bytes:
    """Return the sample that shows a cue, with its italics, bold and underlining."""
    text, records = "", []
    for run, tags in to_runs(cue):
        start, text = len(text), (text + run)[:_MAX_CHARACTERS]
        if tags and len(text) > start:
            face = sum(map(_FACE_FLAGS.__getitem__, tags))
            records.append(_STYLE_RECORD.pack(start, len(text), _FONT, face, _FONT_SIZE, _WHITE))
    data, styles = text.encode(errors="replace"), b"".join(records)
    box = struct.pack(">I4sH", 10 + len(styles), b"styl", len(records)) + styles
    return len(data).to_bytes(2) + data + (box if records else b"")
