"""Run one of FFmpeg's two-input measuring filters."""

import gc
from collections.abc import Mapping

import av
from av.filter import Graph

from stadapt.basics.errors import StadaptError
from stadapt.source.frames.planes import Frame, to_av
from stadapt.source.frames.reader import drain


def has_filter(name: str) -> bool:
    """Whether this build of PyAV has the named filter."""
    return name in av.filter.filters_available


class PairFilter:
    """Feeds pairs of frames to the named filter, and collects what it attaches to them."""

    def __init__(self, name: str, options: Mapping[str, str]) -> None:
        self._name, self._options = name, options
        self._graph: Graph | None = None
        self._inputs: list[av.filter.context.FilterContext] = []
        self._count = 0
        self._metadata: list[dict[str, str]] = []

    def _build(self, like: av.VideoFrame) -> Graph:
        graph = Graph()
        graph.threads = 1
        # Options go as a dictionary, so that a path among them is never parsed.
        measure = graph.add(self._name, **self._options)
        for place in range(2):
            entry = graph.add(
                "buffer",
                video_size=f"{like.width}x{like.height}",
                pix_fmt=like.format.name,
                time_base="1/1",
                pixel_aspect="1/1",
            )
            entry.link_to(measure, 0, place)
            self._inputs.append(entry)
        measure.link_to(graph.add("buffersink"))
        graph.configure()
        return graph

    def push(self, reference: Frame, distorted: Frame) -> None:
        """Measure the next pair. Both frames have the same size and depth."""
        frames = to_av(distorted), to_av(reference)
        try:
            self._graph = self._graph or self._build(frames[0])
            for entry, frame in zip(self._inputs, frames, strict=True):
                frame.pts = self._count
                entry.push(frame)
            self._metadata += [dict(frame.metadata) for frame in drain(self._graph)]
        except av.FFmpegError as error:
            raise StadaptError(
                f"FFmpeg's {self._name} filter failed on {frames[0].width}x{frames[0].height} "
                f"({error.strerror}). Choose another --metric or --model."
            ) from None
        self._count += 1

    def finish(self) -> list[dict[str, str]]:
        """Each frame's metadata. The filter is freed, which is when libvmaf writes its log."""
        if self._graph is not None:
            for entry in self._inputs:
                entry.push(None)
            self._metadata += [dict(frame.metadata) for frame in drain(self._graph)]
            del entry
        self._graph, self._inputs = None, []
        # A full collection takes longer than a second of small pictures does, so only if it must.
        gc.collect(2 if self._name == "libvmaf" else 1)
        return self._metadata
