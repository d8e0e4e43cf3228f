"""Subtitles and captions, from the source and from files, as WebVTT."""

from fractions import Fraction
from pathlib import Path

import av
import m3u8
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from clips import clip_frames
from masters import CARD, X264, lavfi, offered, other_notes, streamed
from programs import encode_and_run_script, ffmpeg, ladder_with
from stadapt.source.frames.planes import to_av
from stadapt.tracks.subtitles import read_subtitle_file

SRT = "1\n00:00:00,200 --> 00:00:00,800\nBonjour <&>\n\n"
SRT += "2\n00:00:05,500 --> 00:00:06,500\n<i>Été</i>\n42\n"
CUES = [(0.2, 0.8, "Bonjour &lt;&amp;&gt;"), (5.5, 6.5, "<i>Été</i>\n42")]


def cues_in(path):
    """By FFmpeg's reader of WebVTT."""
    with av.open(str(path)) as container:
        return [
            (p.pts / 1000, (p.pts + p.duration) / 1000, bytes(p).decode())
            for p in container.demux()
            if p.size
        ]


def read(text, name="a.srt", encoding="utf-8", **options):
    Path(name).write_bytes(text.encode(encoding))
    cues, _ = read_subtitle_file(Path(name), **options)
    return [(cue.start, cue.end, cue.text.lines) for cue in cues]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mkv", "srt"), ("a.mkv", "ass"), ("a.mp4", "mov_text")]
)
def test_the_sources_subtitles_are_carried_with_their_language_and_flags(name, codec):
    Path("s.srt").write_text(SRT.replace("<i>", "").replace("</i>", ""))
    marks = ("-metadata:s:a", "language=fre", "-disposition:s", "forced", "-c:s", codec)
    streamed(ffmpeg(*CARD, *lavfi("sine"), "-i", "s.srt", "-t", 12, *X264, *marks, name))
    (sound,), (text,) = offered("AUDIO"), offered("SUBTITLES")
    assert (sound.language, text.language, text.forced) == ("fr", "fr", "YES")
    expected = [CUES[0], (5.5, 6.5, "Été\n42")]
    playlist, video = (
        m3u8.load(f"out/{each}")
        for each in (text.uri, m3u8.load("out/master.m3u8").playlists[0].uri)
    )
    assert [cues_in(each.absolute_uri) for each in playlist.segments] == [expected, expected[1:]]
    assert playlist.target_duration == video.target_duration
    described = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets[-1]
    assert (described.lang, described.roles[0].value) == ("fr", "forced-subtitle")
    whole = cues_in(f"out/{described.representations[0].base_urls[0].base_url_value}")
    assert whole == [(0.3, 0.9, expected[0][2]), (5.6, 6.6, expected[1][2])]  # as the picture is


def test_files_are_added_labelled_and_cut_to_the_window(cli):
    source = ffmpeg(*CARD, "-t", 6, *X264, "-output_ts_offset", 10, "a.ts")
    for name in ("a, b.pt-BR.forced.srt", "the.end.srt"):
        Path(name).write_text(SRT)
    asked = ["a, b.pt-BR.forced.srt", "the.end.srt:de:sdh", "the.end.srt"]
    delivery = streamed(source, ladder={"start": 0.4}, subtitles=asked)
    found = [(e.name, e.language, e.forced, bool(e.characteristics)) for e in offered("SUBTITLES")]
    assert found == [
        ("Portuguese (BR) (forced)", "pt-BR", "YES", False),
        ("Subtitles", "und", "NO", False),
        ("German (SDH)", "de", "NO", True),  # last, by Apple's rule 9.17
    ]
    assert cues_in(delivery.tracks[0]) == [(0, 0.4, CUES[0][2]), (5.1, 5.6, CUES[1][2])]
    assert "rule 8.10" in str(delivery.notes)
    command = ("encode", "ladder.yaml", "-o", "out", "--subtitles")
    cli(*command, "missing.srt").refused("not a file")
    cli(*command, "the.end.srt:klingonese").refused("not a language")
    cli(*command, "ladder.yaml").refused("no SRT, ASS or WebVTT")


SAVED = {
    "CRLF and a mark": "\ufeff" + SRT.replace("\n", "\r\n"),
    "CR": SRT.replace("\n", "\r"),
    "blank lines first": f"\n \n{SRT}\n\n",
    "no numbers": SRT.replace("1\n00", "00").replace("2\n00", "00"),
    "no blank lines": SRT.replace("\n\n", "\n"),
    "loose times": SRT.replace("00:00:00,200 --> 00:00:00,800", " 0:0:0.2->00:00:00.80 X1:1"),
    "fonts": SRT.replace("Bonjour", '{\\an8}<font color="red">Bonjour</font>').replace(
        "<i>", "<I>"
    ),
    "WebVTT": "WEBVTT\n\nNOTE x\n\nid\n00:00.200 --> 00:00.800 line:0\nBonjour <&>\n\n"
    "00:05.500 --> 00:06.500\n<i>&Eacute;t<00:06.000>é</i>\n42",
    "WebVTT with stray lines": "WEBVTT\nKind: captions\n\n00:00.200 --> 00:00.800\n \n"
    "Bonjour <&>\n\nNOTE a\nb\n\n00:05.500 --> 00:06.500\n<i>Été</i>\n\n42\n",
    "ASS": "[Script Info]\nScriptType: v4.00+\n\n[Events]\n"
    "Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
    "Dialogue: 0,0:00:05.50,0:00:06.50,A,,0,0,0,,{\\i1}Été{\\i0}\\N42\n"
    "Comment: 0,0:00:01.00,0:00:02.00,A,,0,0,0,,unseen\n"
    "Dialogue: 0,0:00:00.20,0:00:00.80,A,,0,0,0,,{\\pos(1,2)}Bonjour <&>{\\p1}m 0 0 l 9 9\n",
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.quick
def test_a_file_as_people_save_it(name, encoding):
    assert read(SAVED[name], encoding=encoding) == CUES


SENTENCES = {
    ("fr", "cp1252"): "Où est la fenêtre ? Ça m'étonne qu'il soit déjà là, près du château.",
    ("de", "cp1252"): "Können wir über die Brücke gehen? Das wäre schön, aber die Straße ist zu.",
    ("pl", "cp1250"): "Proszę, zamknij drzwi. Już późno, a jutro będzie ciężki dzień w Łodzi.",
    ("es", "cp1252"): "¿Qué pasó, señor?",
    ("cs", "cp1250"): "Děkuji, že jste přišli. Zítra se uvidíme v práci, příteli.",
    ("ru", "cp1251"): "Привет, как твои дела? Сегодня вечером мы идём в театр на новую пьесу.",
    ("ru", "koi8_r"): "Привет, как твои дела? Сегодня вечером мы идём в театр на новую пьесу.",
    ("el", "cp1253"): "Καλημέρα, τι κάνεις; Σήμερα το βράδυ θα πάμε στο θέατρο με τους φίλους.",
    ("ja", "cp932"): "こんにちは、お元気ですか。今日はとても良い天気ですね。明日また会いましょう。",
    ("zh", "gb18030"): "你好，今天天气很好。我们晚上一起去看电影吧，我在门口等你。",  # noqa: RUF001
    ("ko", "cp949"): "안녕하세요, 오늘 날씨가 정말 좋네요. 내일 다시 만나서 이야기해요.",
}


@pytest.mark.parametrize(("language", "encoding"), SENTENCES)
@pytest.mark.parametrize("is_named", [True, False])
def test_legacy_encodings(language, encoding, is_named):
    text = SENTENCES[language, encoding]
    srt = f"1\n00:00:01,000 --> 00:00:02,000\n{text}\n"
    assert read(srt, encoding=encoding, language=language if is_named else None) == [(1, 2, text)]


@pytest.mark.quick
def test_text_stays_text():
    text = "<script>alert(1)</script> a --> b &amp; {c}"
    assert read(f"00:00:01,000 --> 00:00:02,000\n{text}\n") == [
        (1, 2, "&lt;script&gt;alert(1)&lt;/script&gt; a --&gt; b &amp; {c}")
    ]


@pytest.mark.parametrize(
    "times", ["00:00:05,5x0 --> 00:00:06,500", "00:00:07,000 --> 00:00:06,500"]
)
def test_times_that_cannot_be_read_name_their_line(times):
    with pytest.raises(stadapt.InputError, match="line 6"):
        read(SRT.replace("00:00:05,500 --> 00:00:06,500", times))


def pop_on(text, channel):
    """CEA-608's pairs of bytes: load a caption on the last row, and show it."""
    control = 0x14 | 8 * channel
    letters = [tuple(text[at : at + 2].ljust(2, "\0").encode()) for at in range(0, len(text), 2)]
    return [(control, 0x20), (control, 0x70), *letters, (control, 0x2F)]


def captioned(path, first=0):
    """At 30 fps, with B-frames. After frame `first`, CC1 shows at 1 to 2 s, and CC2 from 2.5 s."""
    shown = {30: pop_on("Hello, world", 0), 60: [(0x14, 0x2C)], 75: pop_on("Hola", 1)}
    pairs = {
        end - len(own) + 1 + n: pair for end, own in shown.items() for n, pair in enumerate(own)
    }
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 30, width=128, height=72)
        for index, frame in enumerate([*clip_frames(128, 72, first + 90), None]):
            picture = frame and to_av(frame)
            if picture:
                picture.pts, picture.time_base = index, Fraction(1, 30)
            for packet in stream.encode(picture):
                pair = bytes(
                    b | (b.bit_count() % 2 == 0) << 7 for b in pairs.get(packet.pts - first, (0, 0))
                )
                payload = b"\xb5\0\x31GA94\x03\x41\xff\xfc" + pair + b"\xff"
                made = av.Packet(
                    b"\0\0\0\1\6\4" + bytes([len(payload)]) + payload + b"\x80" + bytes(packet)
                )
                made = made if packet.pts >= first else av.Packet(bytes(packet))
                made.pts, made.dts, made.time_base = packet.pts, packet.dts, packet.time_base
                made.stream, made.is_keyframe = stream, packet.is_keyframe
                container.mux(made)
    return path


def test_captions_become_webvtt_whole_and_leave_no_scraps_in_the_video(cli):
    source = captioned("a.ts")
    first, second = map(cues_in, streamed(source).tracks)
    assert first == [(pytest.approx(1, abs=0.01), pytest.approx(2, abs=0.01), "Hello, world")]
    assert second == [(pytest.approx(2.5, abs=0.01), 3, "Hola")]
    assert "Dropped: CEA-608" in " ".join(streamed(source, subtitles="none").notes)
    ladder_with(source, [(128, 72, 2, 1, 10**6)], codec="x264")
    encode_and_run_script(cli)
    for folder in ("out", "scripted"):
        assert b"GA94" not in next(Path(folder).glob("*.mp4")).read_bytes()
        assert cues_in(f"{folder}/subtitles_1.vtt") == first


def test_chapters_and_attachments_are_not_dropped_in_silence():
    Path("marks.txt").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\n")
    attached = ("-attach", "marks.txt", "-metadata:s:t", "mimetype=text/plain")
    source = ffmpeg(*CARD, "-i", "marks.txt", "-t", 1, *X264, *attached, "a.mkv")
    notes = other_notes(streamed(source))
    assert [note.partition(",")[0] for note in notes] == [
        "Dropped: Stream 1 (attachment)",
        "Dropped: 1 chapter mark",
    ]


def test_captions_that_begin_late():
    first, _ = map(cues_in, streamed(captioned("a.ts", 150)).tracks)
    assert first == [(pytest.approx(6, abs=0.01), pytest.approx(7, abs=0.01), "Hello, world")]


def test_other_subtitles_leave_no_stale_manifest():
    Path("a.srt").write_text(SRT)
    source = ffmpeg(*CARD, "-t", 1, *X264, "a.mp4")
    for subtitles, is_kept in (("a.srt:fr", True), ("a.srt:de", False), ("none", False)):
        streamed(source, subtitles="a.srt:fr")
        streamed(source, subtitles=subtitles, hls=False, dash=False)
        assert Path("out/master.m3u8").exists() == is_kept


def test_a_nul_after_a_line_loses_no_cue():
    cues = [f"{n}\n00:00:0{n},000 --> 00:00:0{n},500\nThe line of cue {n}" for n in range(1, 6)]
    Path("clean.srt").write_text("\n\n".join(cues))
    Path("padded.srt").write_text("\n\n".join([cues[0] + "\0", *cues[1:]]))
    clean, padded = (read_subtitle_file(Path(f"{name}.srt"))[0] for name in ("clean", "padded"))
    assert (len(padded), padded) == (5, clean)
