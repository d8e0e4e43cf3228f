from fractions import Fraction

import pytest

from stadapt import InputError
from stadapt.basics import units

pytestmark = pytest.mark.quick

NTSC = Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("parse", "written", "value"),
    [
        *(
            (units.parse_bitrate, text, 500_000)
            for text in ("500k", "500K", "0.5M", "500 kbit/s", 5e5, "5e5", "500 000")
        ),
        (units.parse_bitrate, "2.5Mbps", 2_500_000),
        (units.parse_bitrate, "800 kb/s", 800_000),
        (units.parse_bitrate, "2000000", 2_000_000),
        *(
            (units.parse_fps, text, NTSC)
            for text in ("29.97", "30000/1001", "29,97", 29.97, "29.970 FPS")
        ),
        (units.parse_fps, "23.98", Fraction(24000, 1001)),
        (units.parse_fps, "30", 30),
        (units.parse_fps, "6.0E+01", 60),
        (units.parse_fps, "12.5", Fraction(25, 2)),
        *(
            (units.parse_size, text, (3840, 2160))
            for text in ("3840x2160", "3840\u00d72160", "3840 X 2160", [3840, 2160])
        ),
        *((units.parse_height, text, 2160) for text in ("2160p", "2160P", 2160, "4K")),
        (units.parse_qps, "19:25:2", (19, 21, 23, 25)),
        (units.parse_qps, "37, 22,30-32", (22, 30, 31, 32, 37)),
        (units.parse_qps, [27, 22], (22, 27)),
        (units.parse_seconds, "1:30", 90),
        (units.parse_seconds, "500ms", 0.5),
        (units.parse_bytes, "20GB", 20e9),
    ],
)
def test_values_parse_as_people_type_them(parse, written, value):
    assert parse(written) == value


@pytest.mark.parametrize(
    ("parse", "written"),
    [
        *(
            (units.parse_bitrate, text)
            for text in ("", "fast", "-2M", "0", "500", "2 MB/s", "nan", "1e99")
        ),
        *((units.parse_fps, text) for text in ("0", "1/0", "-30", "5000", "inf")),
        *((units.parse_size, text) for text in ("1920", "0x0", "16x16", "99999x99999")),
        *((units.parse_qps, text) for text in ("51:19", "19:51:0", "", "2.5")),
    ],
)
def test_nonsense_is_refused(parse, written):
    with pytest.raises(InputError):
        parse(written)


def test_printing():
    assert [units.format_bitrate(n) for n in (999_700, 145_000, 2_500_000)] == [
        "1 Mbit/s",
        "145 kbit/s",
        "2.5 Mbit/s",
    ]
    assert [units.format_fps(f) for f in (NTSC, Fraction(24000, 1001), Fraction(60))] == [
        "29.97",
        "23.976",
        "60",
    ]
