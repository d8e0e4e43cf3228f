"""What a cue keeps of its styles and place, and that any subtitle file is safe to read."""

import html
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stadapt
from masters import CARD, X264, streamed
from programs import ffmpeg
from stadapt.packaging.webvtt import webvtt
from stadapt.tracks.cea608 import decode_cues
from stadapt.tracks.cue_text import TOP_OF_SCREEN
from stadapt.tracks.subtitles import read_subtitle_file

TIMES = "00:00:00,200 --> 00:00:00,800"
ASS = """[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Italic, Alignment
Style: Default,0,2
Style: Thought,-1,8

[Events]
Format: Layer, Start, End, Style, Text
"""


def read(text):
    Path("a.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_subtitle_file(Path("a.txt"))[0]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{ASS}Dialogue: 0,0:00:00.10,0:00:00.40,Thought,Hm", [("<i>Hm</i>", TOP_OF_SCREEN)]),
        (
            ASS + r"Dialogue: 0,0:00:00.50,0:00:00.90,Default,{\i1}a{\r} b {\i1}c{\i} d",
            [("<i>a</i> b <i>c</i> d", "")],
        ),
        (
            f"1\n{TIMES}\nSalt &amp; pepper\\Non two lines",
            [("Salt &amp; pepper\non two lines", "")],
        ),
        (
            "WEBVTT\n\n00:00.100 --> 00:00.400\n{\\an8}Up\n\nWEBVTT\n\n00:00.500 --> 00:00.900\nB",
            [("Up", TOP_OF_SCREEN), ("B", "")],
        ),
    ],
)
def test_styles_and_places_become_webvtts(text, expected):
    assert [tuple(cue.text) for cue in read(text)] == expected


def test_the_italics_of_mp4_subtitles_are_kept():
    Path("s.srt").write_text(f"1\n{TIMES}\nPlain, été <i>slanted</i> plain\n")
    source = ffmpeg(*CARD, "-i", "s.srt", "-t", 1, *X264, "-c:s", "mov_text", "a.mp4")
    assert "Plain, été <i>slanted</i> plain" in streamed(source).tracks[0].read_text()


def test_a_full_track_gets_the_forced_cues_that_it_lacks():
    sign, talk = f"{TIMES}\nA sign\n\n", "00:00:00,800 --> 00:00:01,000\nTalk\n\n"
    files = {
        "a.en.forced.srt": sign,
        "a.en.srt": talk,
        "a.en.sdh.srt": sign + talk,
        "a.fr.srt": talk,
    }
    for name, text in files.items():
        Path(name).write_text(text)
    tracks = streamed(ffmpeg(*CARD, "-t", 1, *X264, "a.mp4"), subtitles=list(files)).tracks
    assert [each.read_text().count("A sign") for each in tracks] == [1, 1, 1, 0]


def test_descriptions_are_marked_in_both_manifests():
    Path("s.srt").write_text(f"1\n{TIMES}\nShe nods.\n")
    marks = ("-c:s", "mov_text", "-disposition:s", "descriptions")
    streamed(ffmpeg(*CARD, "-i", "s.srt", "-t", 1, *X264, *marks, "a.mp4"))
    assert "public.accessibility.describes-video" in Path("out/master.m3u8").read_text()
    assert 'value="description"' in Path("out/manifest.mpd").read_text()


# CEA-608's control codes for its first channel, and the addresses of rows 15 and 1.
LOAD, BACKSPACE, ROLL_UP, PAINT = ((0x14, code) for code in (0x20, 0x21, 0x25, 0x29))
ERASE_SHOWN, RETURN, ERASE_HIDDEN, SHOW = ((0x14, code) for code in (0x2C, 0x2D, 0x2E, 0x2F))
LAST_ROW, FIRST_ROW = (0x14, 0x70), (0x11, 0x50)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ([PAINT, LAST_ROW, b"Hi", b"!!", ERASE_SHOWN], [(2, 4, "Hi!!", "")]),
        ([LOAD, LAST_ROW, b"Ho", BACKSPACE, b"i!", SHOW], [(5, 30, "Hi!", "")]),
        ([LOAD, FIRST_ROW, b"No", ERASE_HIDDEN, LAST_ROW, b"Hi", SHOW], [(6, 30, "Hi", "")]),
        ([LOAD, FIRST_ROW, b"Up", SHOW, SHOW], [(3, 30, "Up", TOP_OF_SCREEN)]),
        (
            [ROLL_UP, b"aa", RETURN, b"bb", RETURN, b"cc"],
            [(1, 2, "aa", ""), (2, 4, "aa\nbb", ""), (4, 30, "bb\ncc", "")],
        ),
    ],
)
def test_captions_follow_cea_608(sent, expected):
    """Times are in frames, of which each carries one pair of bytes."""
    with_parity = (bytes(b | (b.bit_count() % 2 == 0) << 7 for b in pair) for pair in sent)
    cues = decode_cues(((frame / 30, pair) for frame, pair in enumerate(with_parity)), 1)
    assert [(round(30 * c.start), round(30 * c.end), *c.text) for c in cues] == expected


PIECES = st.sampled_from(
    [
        *(f"\n{TIMES}\n", "\n00:00.100 --> 00:00.400 line:0\n", "WEBVTT\n", ASS, "\n", "\r", " "),
        *(
            "\nDialogue: 0,0:00:00.10,0:00:00.40,Thought,",
            "-->",
            "<i>",
            "</i>",
            "<script>",
            "<v A>",
        ),
        *(
            "{",
            "}",
            "{\\i1}",
            "{\\r}",
            "\\N",
            "&",
            "&lt;",
            "&#10;",
            "&#45;-&gt;",
            "<",
            ">",
            "1",
            "é",
        ),
    ]
)


@pytest.mark.quick
@given(st.lists(PIECES, max_size=14).map("".join) | st.binary(max_size=40))
def test_any_file_gives_sound_cues_or_a_clear_error(content):
    with suppress(stadapt.InputError):
        cues = [cue for cue in read(content) if cue.text.lines]
        assert all(0 <= cue.start <= cue.end for cue in cues)
        written = webvtt(cues)
        assert written.count("-->") == len(cues) == written.count("\n\n") - 1
        assert "<script" not in written


@pytest.mark.quick
@given(st.lists(st.text("abé好'\"$%=-<>&", min_size=1), min_size=1, max_size=5).map(" x".join))
def test_a_cues_words_come_back_as_text(words):
    (cue,) = read(f"1\n{TIMES}\nx{html.escape(words)}\n")
    assert html.unescape(cue.text.lines) == f"x{words}"
    assert not re.search("[<>]", cue.text.lines)
