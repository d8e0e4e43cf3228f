"""The MediaConvert job, against botocore's model of the service."""

from fractions import Fraction

import botocore.session
import pytest
from botocore.validate import ParamValidator

from masters import CARD, X264, lavfi, tones
from programs import ffmpeg, ladder_with

pytestmark = pytest.mark.quick

TWO_RATES = [(160, 90, 2, 34, 60_000), (320, 180, 1, 28, 300_000)]


def enum_faults(value, shape):
    """botocore's validator leaves enumerations to the service."""
    if isinstance(value, dict):
        return [
            f
            for k, v in value.items()
            for f in enum_faults(v, shape.value if shape.type_name == "map" else shape.members[k])
        ]
    if isinstance(value, list):
        return [fault for item in value for fault in enum_faults(item, shape.member)]
    return [value] if getattr(shape, "enum", None) and value not in shape.enum else []


@pytest.fixture
def exported(cli):
    """A valid job's input, group settings and outputs; and the notes."""
    model = botocore.session.Session().get_service_model("mediaconvert")
    shape = model.operation_model("CreateJob").input_shape

    def export(source, *flags, **options):
        ladder_with(source, TWO_RATES, **options)
        run = cli("export", "ladder.yaml", "--format", "mediaconvert", *flags)
        assert ParamValidator().validate(run.json, shape).generate_report() == ""
        assert enum_faults(run.json, shape) == []
        (media,), (group,) = run.json["Settings"].values()
        return media, group["OutputGroupSettings"]["CmafGroupSettings"], group["Outputs"], run.err

    return export


def coding(output):
    return list(output["VideoDescription"]["CodecSettings"].values())[1]


def test_vp9_is_refused(cli, clip):
    ladder_with(clip, [], codec="vp9")
    cli("export", "ladder.yaml", "--format", "mediaconvert").refused("VP9", "--format ffmpeg")


@pytest.mark.parametrize("codec", ["x264", "x265", "svtav1"])
@pytest.mark.parametrize("fps", ["50", "60000/1001"])
def test_a_fragment_is_whole_gops_with_no_other_keyframes(exported, codec, fps):
    source = ffmpeg(*lavfi(f"testsrc2=s=320x180:r={fps}:d=0.3"), *X264, "a.mp4")
    _, group, outputs, _ = exported(source, codec=codec)
    for output, step in zip(outputs, (2, 1), strict=True):
        own = coding(output)
        rate = Fraction(own["FramerateNumerator"], own["FramerateDenominator"])
        gop = own["GopSize"] / (rate if own["GopSizeUnits"] == "FRAMES" else 1)
        assert (rate, group["FragmentLength"] % gop) == (Fraction(fps) / step, 0)
        assert own["SceneChangeDetect"] == "DISABLED"
        assert ("QvbrSettings" in own) == (codec == "svtav1")


def test_pixels_become_square_and_a_turn_is_spelt_out(exported):
    plain = ffmpeg(*lavfi("testsrc2=s=90x320:d=0.4,setsar=2"), *X264, "a.mp4")
    media, _, outputs, _ = exported(
        ffmpeg("-display_rotation", -90, "-i", plain, "-c", "copy", "a.mkv")
    )
    own = coding(outputs[0])
    assert (own["ParControl"], own["ParNumerator"], own["ParDenominator"]) == ("SPECIFIED", 1, 1)
    assert outputs[0]["VideoDescription"]["ScalingBehavior"] == "STRETCH_TO_OUTPUT"
    assert media["VideoSelector"]["Rotate"] == "DEGREES_90"


def test_what_it_cannot_do_is_said(exported):
    source = ffmpeg(*CARD, "-t", 0.4, "a.y4m")
    _, _, outputs, notes = exported(source, "--speed", "fast", "--rate-control", "crf", fps=24)
    assert coding(outputs[1])["FramerateConversionAlgorithm"] == "MAINTAIN_FRAME_COUNT"
    for words in ("Y4M", "--rate-control or --speed", "change the pace"):
        assert words in notes


@pytest.mark.parametrize(
    ("made", "mode"),
    [
        ("r=50:d=1,interlace=lowpass=0", "DEINTERLACE"),
        ("r=24000/1001:d=2,telecine", "INVERSE_TELECINE"),
    ],
)
def test_fields_and_bars_that_only_the_pictures_show(exported, made, mode):
    graph = f"testsrc2=s=320x180:{made},setfield=prog,pad=320:240:0:30"
    media, _, outputs, _ = exported(ffmpeg(*lavfi(graph), *X264, "-crf", 10, "a.mp4"), crop="auto")
    deinterlacer = outputs[0]["VideoDescription"]["VideoPreprocessors"]["Deinterlacer"]
    assert (deinterlacer["Mode"], deinterlacer["Control"]) == (mode, "FORCE_ALL_FRAMES")
    assert media["Crop"] == {"Width": 320, "Height": 180, "X": 0, "Y": 30}


def test_surround_stays_and_hdr_gets_sdr_outputs(exported):
    tags = ("-vf", "setparams=color_trc=16", "-metadata:s:a", "language=fre", "-c:a", "ac3")
    source = ffmpeg(*CARD, *tones(6, "5.1"), "-t", 0.4, *X264, *tags, "a.mp4")
    *videos, surround, stereo = exported(source)[2]
    assert ["VideoPreprocessors" in each["VideoDescription"] for each in videos] == [0, 0, 1, 1]
    for output, mode in ((surround, "CODING_MODE_5_1"), (stereo, "CODING_MODE_2_0")):
        (sound,) = output["AudioDescriptions"]
        assert (
            sound["CodecSettings"]["AacSettings"]["CodingMode"],
            sound["CustomLanguageCode"],
        ) == (mode, "fr")
