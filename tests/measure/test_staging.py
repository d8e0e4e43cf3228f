"""A run decodes its source as few times as it can, and that changes no result."""

from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import clip_frames, save_video
from stadapt.config.settings import Settings
from stadapt.measure.clip import identify_source
from stadapt.measure.staging import reference_frames, remove_staged_frames
from stadapt.run.workers import open_workers
from stadapt.source.frames import reader
from stadapt.source.opening import open_source


@pytest.fixture
def decoded(monkeypatch):
    """The timestamps of the frames that the source's decoder has given."""
    times, decode = [], reader.timed_pictures

    def counting(*arguments):
        for frame in decode(*arguments):
            times.append(frame.pts)
            yield frame

    monkeypatch.setattr(reader, "timed_pictures", counting)
    return times


def long_gop_video(name, frames):
    options = {"x264-params": "keyint=40:scenecut=0"}
    return save_video(name, clip_frames(128, 72, frames), "libx264", 24, options=options)


def same_frames(ours, theirs):
    return all(
        np.array_equal(*planes)
        for pair in zip(ours, theirs, strict=True)
        for planes in zip(*pair, strict=True)
    )


@pytest.mark.parametrize("name", ["title.mkv", "title.mp4"])
@pytest.mark.parametrize("start", [120, 160])
def test_a_window_that_starts_on_a_keyframe_decodes_no_earlier_frame(decoded, name, start):
    source = open_source(long_gop_video(name, 200))
    whole = list(reader.read_frames(source))
    decoded.clear()
    assert same_frames(reader.read_frames(source.window(start, 10)), whole[start : start + 10])
    assert decoded == list(range(start, start + 11))  # the next one says how long the last lasts


@pytest.mark.quick
@pytest.mark.parametrize(("limit", "decodes"), [("1G", 1), ("0", 2)])
def test_a_chunk_is_decoded_once_if_there_is_room(decoded, monkeypatch, limit, decodes):
    monkeypatch.setenv("STADAPT_SCRATCH_LIMIT", limit)
    with open_workers(Settings(jobs=1)) as workers:
        workspace = workers.workspace
        clip = workers.wait(identify_source(open_source(long_gop_video("title.mkv", 24)), workers))
        decoded.clear()
        assert same_frames(
            *(list(reference_frames(clip, workspace, is_chunk=True)) for _ in range(2))
        )
        assert len(decoded) == decodes * 24
        remove_staged_frames(clip, workers)
        assert not list(workspace.scratch.glob("*.yuv"))


def test_a_stream_has_the_same_bytes_with_and_without_scratch_space(monkeypatch):
    path, streams = long_gop_video("title.mkv", 120), []
    for limit in ("1G", "0"):
        monkeypatch.setenv("STADAPT_SCRATCH_LIMIT", limit)
        made = stadapt.make_stream(
            path, Path(limit), targets="40k,100k", speed="ultrafast", jobs=1, no_cache=True
        )
        streams.append([each.path.read_bytes() for each in made.renditions])
    assert len(streams[0]) == 4
    assert streams[0] == streams[1]
