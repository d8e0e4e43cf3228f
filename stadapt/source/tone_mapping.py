"""Tone-map an HDR source to BT.709 SDR.

Each of R', G' and B' goes through ITU-R BT.2390's curve, which leaves shadows and midtones as they
are and rolls the highlights off. BT.2408's HDR reference white becomes SDR's peak. Only filters
that are in both PyAV's wheel and every FFmpeg program are used.
"""

from dataclasses import replace

from stadapt.source.colour import display_colour
from stadapt.source.description import (
    BT709,
    BT2020,
    HLG,
    MATRIX_NAMES,
    Colour,
    Filter,
    Source,
    planar_420,
)

SDR_PEAK = 203  # cd/m2: BT.2408's HDR reference white
_DEFAULT_PEAK = 1000  # cd/m2: assumed for an HLG display, and for a PQ master that states no peak
_SDR_GAMMA, _HLG_GAMMA = 2.4, 1.2
_LOG_RANGE = 12  # natural logarithms from -12 to 0 cover 16 bits
# The constants of the PQ transfer function (SMPTE ST 2084).
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_P3 = 12  # the H.273 code point of the Display P3 primaries
# 3x3 matrices, row by row, that convert linear RGB from these primaries to BT.709's.
_TO_BT709 = {
    BT2020: (1.6605, -0.5876, -0.0728, -0.1246, 1.1329, -0.0083, -0.0182, -0.1006, 1.1187),
    _P3: (1.2249, -0.2249, 0, -0.0421, 1.0421, 0, -0.0196, -0.0786, 1.0982),
}
_SCALE_FLAGS = "bicubic+accurate_rnd+full_chroma_int+bitexact"


def tone_mapped(source: Source) -> Source:
    """Return the SDR version of an HDR source."""
    sdr = Colour(BT709, BT709, BT709)
    return replace(source, colour_before_tone_mapping=display_colour(source), colour=sdr, depth=10)


def tone_mapping_filters(colour: Colour) -> list[Filter]:
    """Return the filters that turn HDR pictures of this colour into 10-bit BT.709."""
    matrix = MATRIX_NAMES.get(colour.matrix, "bt2020")
    filters = [
        Filter("scale", f"in_color_matrix={matrix}:in_range=tv:flags={_SCALE_FLAGS}"),
        *(
            _hlg_to_log_light()
            if colour.transfer == HLG
            else [Filter("format", "pix_fmts=gbrp16le")]
        ),
        rgb_lut_filter(_sdr_light_expression(colour)),
    ]
    if weights := _TO_BT709.get(colour.primaries):
        names = (to_channel + from_channel for to_channel in "rgb" for from_channel in "rgb")
        pairs = zip(names, weights, strict=True)
        filters.append(Filter("colorchannelmixer", ":".join(f"{n}={w}" for n, w in pairs)))
    filters += [
        rgb_lut_filter(f"pow(val/65535,1/{_SDR_GAMMA})"),
        Filter("scale", f"out_color_matrix=bt709:out_range=tv:flags={_SCALE_FLAGS}"),
        Filter("format", f"pix_fmts={planar_420(10)}"),
    ]
    return filters


def _hlg_to_log_light() -> list[Filter]:
    """Return the filters that give the logarithm of HLG's display light, by BT.2100's OOTF.

    That scales each channel by a power of the luminance. No filter multiplies channels, so the
    luminance goes into alpha, and the product becomes a sum of logarithms.
    """
    scene_light = (
        "st(0,val/65535);"
        "if(lte(ld(0),0.5),ld(0)*ld(0)/3,(exp((ld(0)-0.55991073)/0.17883277)+0.28466892)/12)"
    )
    own, of_luminance = 1 / _HLG_GAMMA, 1 - 1 / _HLG_GAMMA
    mix = ":".join(f"{name}{name}={own:.6f}:{name}a={of_luminance:.6f}" for name in "rgb")
    return [
        Filter("format", "pix_fmts=gbrap16le"),
        rgb_lut_filter(scene_light),
        Filter("colorchannelmixer", "ar=0.2627:ag=0.678:ab=0.0593:aa=0"),
        rgb_lut_filter(f"1+log(max(val,0.5)/65535)/{_LOG_RANGE}", "rgba"),
        Filter("colorchannelmixer", mix),
    ]


def peak_luminance(colour: Colour) -> float:
    """Return the source's peak luminance in cd/m2, from MaxCLL or else its mastering display."""
    stated = [colour.light_levels[0]] if colour.light_levels else []
    stated += [round(colour.mastering[-1])] if colour.mastering else []
    plausible = [peak for peak in stated if 100 <= peak <= 10_000]
    if colour.transfer == HLG or not plausible:
        return _DEFAULT_PEAK
    return max(plausible[0], 1.1 * SDR_PEAK)


def rgb_lut_filter(expression: str, channels: str = "rgb") -> Filter:
    """Return a filter that applies `expression`, whose result is 0 to 1, to 16-bit R, G and B."""
    return Filter("lutrgb", ":".join(f"{name}=0.5+65535*({expression})" for name in channels))


def _pq_encode(nits: float) -> float:
    power = (nits / 10_000) ** _M1
    return float(((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2)


def _sdr_light_expression(colour: Colour) -> str:
    """Return an FFmpeg expression that maps 16-bit `val` to linear light, with SDR's peak at 1."""
    steps = ["st(0,val/65535)"]
    if colour.transfer == HLG:  # convert the logarithm of display light to PQ
        steps += [
            f"st(0,exp({_HLG_GAMMA * _LOG_RANGE:g}*(ld(0)-1)))",
            f"st(0,pow({_DEFAULT_PEAK / 10_000}*ld(0),{_M1}))",
            f"st(0,pow(({_C1}+{_C2}*ld(0))/(1+{_C3}*ld(0)),{_M2}))",
        ]
    peak, white = _pq_encode(peak_luminance(colour)), _pq_encode(SDR_PEAK)
    knee = 1.5 * white - 0.5 * peak
    # Above the knee, BT.2390's Hermite spline simplifies to this cubic.
    steps += [
        f"st(1,clip((ld(0)-{knee:.6f})/{peak - knee:.6f},0,1))",
        f"st(0,min(ld(0),{white:.6f}-{white - knee:.6f}*pow(1-ld(1),3)))",
        f"st(0,pow(ld(0),1/{_M2}))",
        f"pow(max(ld(0)-{_C1},0)/({_C2}-{_C3}*ld(0)),1/{_M1})*{10_000 / SDR_PEAK:.4f}",
    ]
    return ";".join(steps)
