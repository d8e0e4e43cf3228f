"""The encoders. Adding one is one entry in `CODECS`."""

from collections.abc import Mapping
from dataclasses import dataclass

from stadapt.errors import InputError, suggest

_X26X_SPEEDS = {
    name: name
    for name in (
        "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo".split()
    )
}


@dataclass(frozen=True)
class Codec:
    """Option values are templates over `qp`, `gop` and `threads`."""

    name: str
    encoder: str
    decoder: str
    depth: int
    qp_range: range
    default_qps: range
    speeds: Mapping[str, str]
    probe_options: Mapping[str, str]

    def speed(self, name: str) -> str:
        if name not in self.speeds:
            raise InputError(f"{self.name} has no speed '{name}'. {suggest(name, self.speeds)}")
        return self.speeds[name]


CODECS = {
    codec.name: codec
    for codec in (
        Codec(
            name="x265",
            encoder="libx265",
            decoder="hevc",
            depth=10,
            qp_range=range(52),
            default_qps=range(15, 52),
            speeds=_X26X_SPEEDS,
            probe_options={
                # One frame thread and no lookahead slices: the same bytes on any number of cores.
                "x265-params": "qp={qp}:keyint={gop}:min-keyint={gop}:scenecut=0:open-gop=0"
                ":frame-threads=1:lookahead-slices=0:pools={threads}:log-level=none:info=0"
            },
        ),
    )
}
CODEC_ALIASES = {"libx265": "x265", "hevc": "x265", "h265": "x265"}
