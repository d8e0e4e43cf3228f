"""Decode a clip once for all its encodes, and scale it once for all the probes that share a size.

The frames are staged, that is, written to a scratch file. If that would exceed the disk budget,
they are decoded and scaled again for each job, with the same result.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from stadapt.basics.progress import with_progress
from stadapt.basics.units import Size
from stadapt.files.atomic import replacing
from stadapt.measure.clip import Clip
from stadapt.run.cache import cache_key
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import planar_420
from stadapt.source.filters import source_filters
from stadapt.source.frames.planes import Frame, read_raw, scale_frames, write_raw
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.sequential_reader import SequentialReader
from stadapt.source.headers.raw_layout import Layout

_STAGING_SHARE = 0.01  # of a job's time, for its progress
# Each kind of frames is staged until all kinds together fill this share of the budget. Scaled
# copies save the most time for their size, so they may fill all of it.
_CHUNK_BUDGET_SHARE, _FULL_SIZE_BUDGET_SHARE = 1 / 3, 2 / 3


def reference_frames(
    clip: Clip, workspace: Workspace, *, luma_only: bool = False, is_chunk: bool = False
) -> Iterator[Frame]:
    """Return the clip's unscaled frames, from a scratch file if that is quicker than decoding."""
    source = clip.source
    if (
        source.storage.codec in ("raw", "rawvideo")
        and source.timeline.is_one_to_one
        and not source_filters(source)
    ):
        return read_frames(source, luma_only=luma_only)
    # A worker keeps its reader from one job to the next, as later chunks or samples will follow.
    reader = workspace.worker_state.setdefault("reader", SequentialReader())
    assert isinstance(reader, SequentialReader)
    is_followed = is_chunk or (source.first_frame and not source.storage.seekable)
    frames = reader.read(source) if is_followed else read_frames(source)
    share = _CHUNK_BUDGET_SHARE if is_chunk else _FULL_SIZE_BUDGET_SHARE
    layout = Layout(source.size, source.pix_fmt)
    return _read_through_scratch(clip, layout, frames, workspace, share, luma_only=luma_only)


def staged_frames(
    clip: Clip, size: Size, depth: int, step: int, workspace: Workspace
) -> Iterator[Frame]:
    """Return every `step`-th frame at `size` and `depth`, from a scratch file if there is room."""
    frames = reference_frames(clip, workspace)
    if size == clip.source.size:
        return scale_frames(frames, size, depth, step)
    layout = Layout(size, planar_420(depth))
    return _read_through_scratch(
        clip, layout, scale_frames(frames, size, depth), workspace, budget_share=1, step=step
    )


def remove_staged_frames(clip: Clip, workers: Workers) -> None:
    """Delete a finished title's scratch files, so that the next one gets their space."""
    workers.remove_scratch(f"{clip.digest}-")


def _read_through_scratch(
    clip: Clip,
    layout: Layout,
    frames: Iterator[Frame],
    workspace: Workspace,
    budget_share: float,
    *,
    step: int = 1,
    luma_only: bool = False,
) -> Iterator[Frame]:
    """Yield every `step`-th frame, staging `frames` first if that share of the budget has room."""
    name = f"{clip.digest}-{clip.key}-{cache_key(layout)}"
    path, budget = workspace.scratch / f"{name}.yuv", round(budget_share * workspace.scratch_limit)
    with workspace.lock(name):
        if not path.exists() and _reserve_space(
            path, layout.frame_bytes * clip.source.frames, budget, workspace
        ):
            with replacing(path) as partial, partial.open("wb") as file:
                write_raw(file, with_progress(frames, _STAGING_SHARE / clip.source.frames))
    if not path.exists():
        yield from islice(frames, 0, None, step)
        clip.source.check_unchanged()
        return
    with path.open("rb") as file:
        yield from read_raw(file, layout, range(0, clip.source.frames, step), luma_only=luma_only)


def _reserve_space(path: Path, needed: int, budget: int, workspace: Workspace) -> bool:
    """Reserve `needed` bytes of the scratch budget for `path`, and return whether they fit."""
    if needed > budget:
        return False
    with workspace.lock("budget"):
        reservation = path.with_suffix(".reserved")
        others = [each for each in workspace.scratch.glob("*.reserved") if each != reservation]
        if sum(int(each.read_text() or 0) for each in others) + needed > budget:
            return False
        reservation.write_text(str(needed))
        return True
