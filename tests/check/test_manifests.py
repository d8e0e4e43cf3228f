"""A manifest is a stranger's text: what is refused, and what changes nothing."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from stadapt import InputError
from stadapt.check.joining import join_segments
from stadapt.check.manifests.offer import Piece
from stadapt.check.manifests.opening import read_offer
from streams import encoded, film, shaka


def media(*lines, uri="a.ts"):
    return "\n".join(["#EXTM3U", *lines, "#EXTINF:2,", uri, "#EXT-X-ENDLIST\n"])


def master(uri, *lines):
    return "\n".join(["#EXTM3U", *lines, '#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a"', f"{uri}\n"])


def mpd(inside='<SegmentTemplate media="$Number$.m4s" duration="2"/>', seconds=4, head=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>{head}
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT{seconds}S">
<Period><AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9">
{inside}</Representation></AdaptationSet></Period></MPD>"""


def timeline(entries, media="$Time$.m4s"):
    inside = f"<SegmentTimeline>{entries}</SegmentTimeline>"
    return mpd(f'<SegmentTemplate media="{media}">{inside}</SegmentTemplate>')


def saved(text):
    Path("in").mkdir(exist_ok=True)
    path = Path("in/m.mpd" if "<MPD" in text else "in/m.m3u8")
    path.write_bytes(text.encode())
    return path


URL = "http://127.0.0.1:9/a"
ENTITY = '<!DOCTYPE MPD [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;">]>'
REFUSED = {
    "outside its own folder": [
        *(
            media(uri=each)
            for each in ("../a.ts", "%2e%2e/a.ts", "..\\a.ts", "/a.ts", "b/../../a.ts")
        ),
        *(media(uri=each) for each in ("link.ts", "linked/a.ts")),
        media('#EXT-X-MAP:URI="../init.mp4"'),
        master("../a.m3u8"),
        master("own.m3u8", '#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI="../a.m3u8"'),
        master("own.m3u8", '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="../a.m3u8"'),
        mpd("<BaseURL>../a.mp4</BaseURL>"),
        mpd('<BaseURL>../</BaseURL><SegmentTemplate media="in/$Number$.m4s" duration="2"/>'),
        mpd('<SegmentTemplate media="../$Number$.m4s" duration="2"/>'),
        mpd('<SegmentList duration="2"><SegmentURL media="link.ts"/></SegmentList>'),
    ],
    "URL": [
        *(
            media(uri=each)
            for each in (URL, "//127.0.0.1/a.ts", "file:///a.ts", "concat:a.ts|b.ts")
        ),
        master(URL),
        mpd(f"<BaseURL>{URL}</BaseURL>"),
        mpd(f'<SegmentTemplate initialization="{URL}" media="a" duration="2"/>'),
    ],
    "itself": [master("m.m3u8"), media(uri="./m.m3u8"), mpd("<BaseURL>m.mpd</BaseURL>")],
    "lists variants too": [master("loop.m3u8")],
    "encrypted": [
        media('#EXT-X-KEY:METHOD=AES-128,URI="key"'),
        master("own.m3u8", '#EXT-X-SESSION-KEY:METHOD=SAMPLE-AES,URI="key"'),
        mpd('<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011"/>'),
    ],
    "entities": [mpd("<BaseURL>&b;</BaseURL>", head=ENTITY)],
    "malformed": [
        *(media().replace(":2,", f":{each},") for each in ("two", "nan", "-1", "1e300")),
        media("#EXT-X-BYTERANGE:-5@0"),
        mpd()[:-3],
        mpd('<SegmentTemplate media="a" duration="0"/>'),
        mpd('<SegmentTemplate media="$Other$" duration="2"/>'),
    ],
    "is not HLS": ["Not a playlist, but long enough"],
    "missing": [master("gone.m3u8")],
    "no segment": ["#EXTM3U\n#EXT-X-ENDLIST\n"],
    "2 periods": [mpd().replace("</Period>", "</Period><Period/>")],
}


@pytest.mark.parametrize(("words", "text"), [(w, t) for w, own in REFUSED.items() for t in own])
@pytest.mark.quick
def test_a_refusal_names_its_cause(words, text):
    path = saved(text)
    Path("a.ts").write_bytes(b"secret")
    os.symlink("../a.ts", "in/link.ts")
    os.symlink("..", "in/linked")
    Path("in/own.m3u8").write_text(media())
    Path("in/loop.m3u8").write_text(master("loop.m3u8"))
    with pytest.raises(InputError, match=words):
        read_offer(path)


HUGE = {
    "bytes": lambda: media("#" + "a" * 9 * 2**20),
    "segments": lambda: "#EXTM3U\n" + "#EXTINF:1\na\n" * 600_000,
    "ranges": lambda: "#EXTM3U\n" + "#EXT-X-BYTERANGE:1\na\n" * 390_000,
    "variants": lambda: "#EXTM3U\n" + "#EXT-X-STREAM-INF:BANDWIDTH=1\na\n" * 200_000,
    "one line": lambda: master("a.m3u8", "#EXT-X-MEDIA:" + "a=b," * 2_000_000),
    "repeats": lambda: timeline('<S d="1" r="999999999999"/>'),
    "open repeats": lambda: timeline('<S d="1" r="-1"/>').replace("PT4S", "P9999D"),
    "duration": lambda: mpd(seconds=10**11),
    "tags": lambda: mpd("<a/>" * 2_000_000),
    "nesting": lambda: mpd("<a>" * 90_000 + "</a>" * 90_000),
    "width": lambda: timeline('<S d="1" r="40000"/>', "$Number%099d$" * 9000),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_huge_manifest_is_refused_under_a_cap_on_memory_and_time(clip, kind):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (600 * 2**20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    command = [sys.executable, "-m", "stadapt", "check", clip, saved(HUGE[kind]())]
    run = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True)
    assert (run.returncode, len(run.stderr) < 400) == (2, True), run.stderr[-400:]


@pytest.mark.quick
def test_a_playlist_cannot_fill_the_disk_with_one_file():
    path = saved("#EXTM3U\n" + "#EXTINF:2,\na.ts\n" * 1000)
    Path("in/a.ts").write_bytes(bytes(1000))
    with pytest.raises(InputError, match="same bytes"):
        join_segments(read_offer(path).videos[0], Path("joined"))


@pytest.mark.quick
def test_a_segment_that_is_a_playlist_opens_nothing(cli, clip):
    Path("in").mkdir()
    Path("in/a.ts").write_text(f"ffconcat version 1.0\nfile {clip}\n")
    cli("check", clip, saved(media()), "--jobs", 1).refused("cannot be read as video")


@pytest.mark.quick
def test_an_encrypted_file_is_refused_though_no_manifest_says_so(cli):
    source, key = film("a.mkv", 2), "00" * 16
    options = (
        "--enable_raw_key_encryption",
        "--keys",
        f"key_id={key}:key={key}",
        "--clear_lead",
        "0",
    )
    folder = shaka([encoded(source, "a.mp4")], *options, ending="mp4")
    for name in ("master.m3u8", "manifest.mpd", "v0.mp4"):
        cli("check", source, folder / name, "--jobs", 1).refused("encrypted")


def listed(path):
    return [each.segments for each in read_offer(path).videos]


@pytest.mark.parametrize("text", [media("#EXT-X-BYTERANGE:9@3"), master("own.m3u8"), mpd()])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: f"\ufeff{text}",
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff\r\n" + text.replace("\n", "  \r\n\r\n"),
    ],
)
@pytest.mark.quick
def test_a_mark_windows_line_endings_and_blank_lines_change_nothing(text, change):
    path = saved(text)
    Path("in/own.m3u8").write_text(media())
    clean = listed(path)
    Path("in/own.m3u8").write_bytes(change(media()).encode())
    assert listed(saved(change(text))) == clean


@pytest.mark.quick
def test_addresses_are_read_as_a_player_reads_them():
    ranges = "#EXT-X-BYTERANGE:10@5\n#EXTINF:2,\na%20b.ts?token=1\n#EXT-X-BYTERANGE:7"
    path = saved(media(ranges, uri="a b.ts"))
    (file := Path("in/a b.ts").absolute()).touch()
    assert [each.piece for each in listed(path)[0]] == [Piece(file, 5, 10), Piece(file, 15, 7)]

    text = timeline('<S t="10" d="2" r="1"/><S d="3"/>', "$RepresentationID$/$Time%03d$$$.m4s")
    (segments,) = listed(saved(text.replace("<Period>", "<Period><BaseURL>sub/</BaseURL>")))
    assert [(str(e.piece.path.relative_to(file.parent)), e.seconds) for e in segments] == [
        ("sub/v/010$.m4s", 2),
        ("sub/v/012$.m4s", 2),
        ("sub/v/014$.m4s", 3),
    ]
