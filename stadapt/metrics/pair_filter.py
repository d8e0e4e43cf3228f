"""Run one of FFmpeg's two-input measuring filters."""

import gc
from collections.abc import Mapping

import av
from av.filter import Graph

from stadapt.basics.errors import StadaptError
from stadapt.source.frames.planes import Frame, to_av
from stadapt.source.frames.reader import drain_graph


def has_filter(name: str) -> bool:
    """Return whether this build of PyAV has the named filter."""
    return name in av.filter.filters_available


class PairFilter:
    """Feeds pairs of frames to the named filter, and collects the frame metadata that it sets."""

    def __init__(self, name: str, options: Mapping[str, str]) -> None:
        self._name, self._options = name, options
        self._graph: Graph | None = None
        self._inputs: list[av.filter.context.FilterContext] = []
        self._count = 0
        self._metadata: list[dict[str, str]] = []

    def _build(self, template: av.VideoFrame) -> Graph:
        graph = Graph()
        graph.threads = 1
        # Options go as a dictionary, so that a path among them is never parsed.
        measure = graph.add(self._name, **self._options)
        for pad in range(2):
            buffer = graph.add(
                "buffer",
                video_size=f"{template.width}x{template.height}",
                pix_fmt=template.format.name,
                time_base="1/1",
                pixel_aspect="1/1",
            )
            buffer.link_to(measure, 0, pad)
            self._inputs.append(buffer)
        measure.link_to(graph.add("buffersink"))
        graph.configure()
        return graph

    def push(self, reference: Frame, distorted: Frame) -> None:
        """Measure the next pair. Both frames have the same size and depth."""
        frames = to_av(distorted), to_av(reference)
        try:
            self._graph = self._graph or self._build(frames[0])
            for buffer, frame in zip(self._inputs, frames, strict=True):
                frame.pts = self._count
                buffer.push(frame)
            self._metadata += [dict(frame.metadata) for frame in drain_graph(self._graph)]
        except av.FFmpegError as error:
            raise StadaptError(
                f"FFmpeg's {self._name} filter failed on {frames[0].width}x{frames[0].height} "
                f"({error.strerror}). Choose another --metric or --model."
            ) from None
        self._count += 1

    def finish(self) -> list[dict[str, str]]:
        """Return each frame's metadata, and free the filter, which makes libvmaf write its log."""
        if self._graph is not None:
            for buffer in self._inputs:
                buffer.push(None)
            self._metadata += [dict(frame.metadata) for frame in drain_graph(self._graph)]
            del buffer
            _forget_filters(self._graph)
        self._graph, self._inputs = None, []
        return self._metadata


def _forget_filters(graph: Graph) -> None:
    """Empty a graph's lists of its filters, each of which refers back to it.

    PyAV cannot close a graph. Without those cycles, it is freed as soon as its last name goes, and
    not whenever some thread next collects garbage.
    """
    for held in gc.get_referents(graph):
        if isinstance(held, dict | list):
            held.clear()
