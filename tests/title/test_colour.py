"""Colour tags, conversions and tone mapping, checked by decoding what was delivered."""

import re
import struct
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from clips import luma_error, read_all
from masters import CARD, LOSSLESS, X264, joined, lavfi, pictures, streamed, tags_of, with_box
from programs import encode_and_run_script, ffmpeg, ladder_with
from stadapt.source.frames.reader import read_frames
from stadapt.source.headers.track_header import read_track_header
from stadapt.source.opening import open_source
from stadapt.source.tone_mapping import tone_mapped

AS_PQ = "format=yuv420p10le,setparams=color_primaries=9:color_trc=16:colorspace=9"


@pytest.mark.parametrize(
    ("size", "colour", "tags"),
    [
        ("1280x720", None, (1, 1, 1)),
        ("720x576", None, (5, 1, 5)),
        ("1280x720", "BT.601", (6, 1, 6)),
    ],
)
def test_an_untagged_source_gives_one_matrix_on_every_rung(size, colour, tags):
    source = ffmpeg(
        *lavfi(f"smptehdbars=s={size}:r=25:d=0.4"), "-pix_fmt", "yuv420p", f"a_{size}_25.yuv"
    )
    rungs = [(128, 72, 1, 40, 10**5), (1280, 720, 1, 40, 10**6)]
    ladder = ladder_with(source, rungs, codec="x264", color=colour)
    assert any("no colour matrix" in note for note in ladder.notes) == (colour is None)
    delivery = stadapt.encode_ladder("ladder.yaml", "out", rate_control="qp", jobs=1)
    assert [tags_of(each.path) for each in delivery.renditions] == [tags, tags]


@pytest.mark.parametrize(
    ("stored", "tag", "asked"),
    [("pc", "tv", "full"), ("tv", "pc", "limited")],
)
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
def test_a_wrong_range_tag_is_overridden(cli, stored, tag, asked, pix_fmt):
    levels = f"scale=out_range={stored}:flags=accurate_rnd,format={pix_fmt},setparams=range={tag}"
    source = ffmpeg(*CARD, "-t", 0.4, "-vf", levels, *LOSSLESS, "a.mp4")
    ladder_with(source, [(320, 180, 1, 1, 10**8)], codec="x264", range=asked)
    assert luma_error(encode_and_run_script(cli)[1], pictures("testsrc2=s=320x180:d=0.4")) < 0.6


def test_a_pair_is_scored_in_one_matrix():
    tagged = ("-vf", "setparams=colorspace=bt709:range=tv", "-c:v", "ffv1")
    reference = ffmpeg(*CARD, "-t", 0.5, *tagged, "709.mkv")
    other = ffmpeg(
        "-i", reference, "-vf", "scale=out_color_matrix=bt601", "-c:v", "ffv1", "601.mkv"
    )
    found = stadapt.score(reference, other, "psnr")["psnr"]
    assert found.score == pytest.approx(36.2, abs=0.3)
    assert "converted from the BT.601" in found.notes[0]


@pytest.mark.parametrize(("profile", "compatibility"), [(5, 0), (8, 2)])
def test_dolby_vision_is_refused_unless_its_base_layer_is_ordinary(cli, profile, compatibility):
    record = struct.pack(">BBHB19x", 1, 0, profile << 9 | 5 << 3 | 5, compatibility << 4)
    source = with_box(ffmpeg(*CARD, "-t", 0.4, *X264, "a.mp4"), b"dvcC", record)
    run = cli("ladder", source, "--dry-run")
    if compatibility:
        assert (run.status, "Dolby Vision (profile 8) is not carried" in run.err) == (0, True)
    else:
        run.refused("Dolby Vision")


def test_real_dolby_vision_is_refused_in_mp4_and_bare(cli, data):
    source = data / "more-clips" / "meridian-dolby-vision-5.mp4"
    for path in (source, ffmpeg("-i", source, "-c", "copy", "-frames:v", 12, "a.hevc")):
        cli("ladder", path).refused("Dolby Vision")


def test_chroma_siting_is_carried_and_a_360_degree_tag_is_noted():
    source = ffmpeg(*CARD, "-t", 0.4, "-chroma_sample_location", "topleft", *X264, "a.mp4")
    projection = struct.pack(">I4s16xI4s20x", 24, b"prhd", 28, b"equi")
    header = struct.pack(">I4s5xI4s", 13, b"svhd", 8 + len(projection), b"proj")
    with av.open(
        str(streamed(with_box(source, b"sv3d", header + projection)).renditions[0].path)
    ) as made:
        assert read_track_header(made.streams.video[0]).chroma_siting == "topleft"
    assert any("360-degree" in note for note in stadapt.load_ladder("ladder.yaml").notes)


def test_a_change_between_sdr_and_hdr_is_noted():
    later = ("-vf", "setparams=color_trc=16", "-output_ts_offset", 1)
    source = joined("a.ts", *((*CARD, "-t", 1, *X264, *each) for each in ((), later)))
    assert any("between SDR and HDR" in note for note in ladder_with(source, []).notes)


def grey_steps(codes, tags):
    steps = "+".join(f"{code}*eq(trunc(X/32),{n})" for n, code in enumerate(codes))
    graph = f"color=s={32 * len(codes)}x64:d=0.4,{tags},geq=lum='{steps}':cb=512:cr=512"
    source = tone_mapped(open_source(ffmpeg(*lavfi(graph), "-c:v", "ffv1", "a.mkv")))
    luma, blue, red = next(read_frames(source))
    assert np.abs(np.array([blue, red], float) - 512).max() <= 1
    return 203 * ((luma[32, 16::32] - 64) / 876) ** 2.4


def test_tone_mapping_keeps_midtones_and_rolls_highlights_off():
    """PQ's ten-bit codes for 0, 1, 10, 100, 203 and 1000 cd/m2; and HLG's 38% and 75%."""
    black, one, ten, hundred, white, peak = grey_steps((64, 195, 327, 509, 573, 723), AS_PQ)
    assert (black, one, ten, hundred, peak) == pytest.approx((0, 1, 10, 100, 203), rel=0.04)
    assert hundred < white < 0.9 * peak
    grey, hlg_white = grey_steps((397, 721), AS_PQ.replace("16", "18"))
    assert (grey, hlg_white) == pytest.approx((26, white), rel=0.04)  # by ITU-R BT.2408


def test_colours_come_back_from_hdr_as_zscale_put_them_there():
    """They are dim enough to lie under the curve's knee."""
    dim = "testsrc2=s=320x180:d=0.4,gblur=2,eq=contrast=0.4:saturation=0.4:brightness=-0.15"
    to_hdr = "zscale=min=709:pin=709:tin=709:m=2020_ncl:p=2020:t=smpte2084:npl=203"
    source = ffmpeg(*lavfi(f"{dim},format=yuv420p10le,{to_hdr}"), "-c:v", "ffv1", "a.mkv")
    ours, theirs = list(read_frames(tone_mapped(open_source(source)))), pictures(dim)
    for plane in range(3):
        assert luma_error(*([f[plane:] for f in each] for each in (ours, theirs))) < 1


@pytest.fixture
def hdr():
    return ffmpeg(*CARD, "-t", 0.4, "-vf", AS_PQ, "-c:v", "ffv1", "a.mkv")


@pytest.mark.parametrize("codec", ["x265", "svtav1"])
def test_an_hdr_title_also_gets_sdr_rungs(hdr, codec):
    delivery = streamed(hdr, ladder={"codec": codec})
    assert [tags_of(each.path) for each in delivery.renditions] == [(9, 16, 9), (1, 1, 1)]
    variants = [each.stream_info for each in m3u8.load("out/master.m3u8").playlists]
    assert [each.video_range for each in variants] == ["PQ", "SDR"]
    if codec == "svtav1":
        assert [each.codecs[-11:] for each in variants] == [".09.16.09.0", ".01.01.01.0"]
    high, standard = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets
    assert (high.essential_properties[0].value, standard.essential_properties) == ("16", None)
    assert "rule 1.24" in str(streamed(hdr, ladder={"codec": codec}, no_sdr=True).notes)


@pytest.mark.parametrize("measured_with", ["x264", "x265"])
def test_an_8_bit_codec_gets_only_sdr(hdr, measured_with):
    ladder = stadapt.build_ladder(
        hdr, "1M", codec=measured_with, speed="ultrafast", qps=[30], jobs=1
    )
    (made,) = stadapt.encode_ladder(ladder, "out", codec="x264", verify=True, jobs=1).renditions
    assert (tags_of(made.path), made.is_as_measured) == ((1, 1, 1), measured_with == "x264")
    assert luma_error(read_all(made.path)[1], read_frames(tone_mapped(open_source(hdr)))) < 2


def test_the_script_tone_maps_alike(cli, hdr):
    ladder_with(hdr, [(320, 180, 1, 1, 10**8)], codec="x264")
    encode_and_run_script(cli)
    assert tags_of(next(Path("scripted").glob("*.mp4"))) == (1, 1, 1)


def delivered_rgb(source):
    """The middle pixel of a stream's first picture, as FFmpeg shows it by the stream's tags."""
    delivery = streamed(source)
    shown = ("-frames:v", 1, "-vf", "scale=flags=accurate_rnd+full_chroma_int", "-pix_fmt", "rgb24")
    pixels = ffmpeg("-i", delivery.renditions[-1].path, *shown, "a.rgb").read_bytes()
    return tuple(pixels[3 * (36 * 128 + 64) :][:3])


def test_cinemas_xyz_keeps_its_colours():
    red = lavfi("color=0xc02020:s=1280x720:r=24,format=rgb48le,format=xyz12le")
    colour = delivered_rgb(ffmpeg(*red, "-frames:v", 8, "-c:v", "rawvideo", "a.nut"))
    assert colour == pytest.approx((192, 32, 32), abs=3)


def test_linear_light_gets_its_transfer_curve():
    ffmpeg(*lavfi("color=0x2e2e2e:s=128x72:r=24,format=gbrpf32le"), "-frames:v", 8, "%04d.exr")
    colour = delivered_rgb("%04d.exr")
    assert colour == pytest.approx((118, 118, 118), abs=2)  # 18% grey in sRGB
    assert any("linear" in note for note in stadapt.load_ladder("ladder.yaml").notes)


@pytest.mark.parametrize(("transfer", "words"), [(9, "look ungraded"), (3, "reserved value")])
def test_a_log_or_reserved_transfer_is_read_with_a_note(transfer, words):
    source = ffmpeg(*CARD, "-t", 0.4, "-c:v", "prores_ks", "a.mov")
    frame_header = re.compile(b"(icpf.{15}).", re.DOTALL)
    source.write_bytes(frame_header.sub(lambda at: at[1] + bytes([transfer]), source.read_bytes()))
    streamed(source)
    assert any(words in note for note in stadapt.load_ladder("ladder.yaml").notes)


def test_hlgs_system_gamma_acts_on_luminance():
    """BT.2100's EOTF at 1000 cd/m2, for a red that lies under the tone curve's knee."""
    signal = np.array([0.48, 0.27, 0.24])
    scene = signal**2 / 3
    shown = 1000 * (scene @ (0.2627, 0.6780, 0.0593)) ** 0.2 * scene
    to_bt709 = [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
    expected = 255 * (to_bt709 @ shown / 203) ** (1 / 2.4)
    luma = signal @ (0.2627, 0.6780, 0.0593)
    cb, cr = (signal[2] - luma) / 1.8814, (signal[0] - luma) / 1.4746
    planes = f"geq={round(64 + 876 * luma)}:{round(512 + 896 * cb)}:{round(512 + 896 * cr)}"
    tags = "setparams=color_primaries=bt2020:color_trc=arib-std-b67:colorspace=bt2020nc"
    picture = lavfi(f"color=s=128x72:d=0.4,format=yuv420p10le,{planes},{tags}")
    colour = delivered_rgb(ffmpeg(*picture, "-c:v", "ffv1", "a.mkv"))
    assert colour == pytest.approx(tuple(expected), abs=3)
