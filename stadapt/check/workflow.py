"""Check a stream against a source file, for `stadapt check` and for `check_stream`."""

import os
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stadapt.basics.progress import OnProgress, reporting_to
from stadapt.check.judge import Standard, judge, judging_stage
from stadapt.check.manifests.offer import Label
from stadapt.check.manifests.opening import read_offer
from stadapt.check.result import StreamCheck
from stadapt.config.presets import with_preset_layout
from stadapt.config.settings import CheckSettings, validate
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.metrics.baselines import Vmaf
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metrics
from stadapt.metrics.screens import NATIVE
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.metrics.viewing import on_screen_where_possible
from stadapt.run.workers import open_workers
from stadapt.source.description import Source
from stadapt.source.opening import open_source
from stadapt.tracks.choice import plan_tracks

_MAX_UNSAMPLED_FRAMES = 720
_MIN_SAMPLES = 240


def check_stream(
    source: str | os.PathLike[str],
    stream: str | os.PathLike[str],
    *,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> StreamCheck:
    """Judge a stream against its source, as `stadapt check` does. Nothing is printed.

    Args:
        source: The video that the stream was made from.
        stream: A local .m3u8 or .mpd file, a folder that stadapt wrote, or one video file.
        on_progress: Is called with each line that `--progress json` would print, as a dict.
        options: The command's flags, with underscores: `start=60`, `duration=30`, `screen="phone"`,
            `metric="vstr,psnr"` and so on.

    Returns:
        Each rendition's bitrates and scores, and `warnings`, which are empty for a sound stream.

    Raises:
        InputError: A file or an option is wrong, or the manifest is refused.
    """
    settings, path = validate(CheckSettings, options), Path(source).expanduser()
    offer = read_offer(Path(stream).expanduser())
    named = get_metrics(list(dict.fromkeys(["vmaf", *settings.metric])), settings.model)
    vmaf, *others = on_screen_where_possible([e.score_only() for e in named], settings.screen)
    overrides = replace(with_preset_layout(path, settings.overrides()), for_streaming=True)
    with reporting_to(on_progress), open_workers(settings) as workers:
        stored = open_source(path, overrides)
        for each in (vmaf, *others):
            each.extractor.check(stored.size)
        shown = partial(
            shown_vmaf,
            vmaf,
            fills_screen=settings.screen != NATIVE,
            every_frame=settings.every_frame,
        )
        # Time is set aside for the scores, or the analysis would fill the whole bar.
        with closing(judging_stage(offer, Standard((stored,), shown(stored), tuple(others)))):
            clip = workers.wait(identify_source(stored, workers))
            analysed = workers.wait(analyse(clip, workers)).clip.source
        tracks = plan_tracks(analysed)
        subtitles = [each.track for each in tracks.subtitle_files if each.track.cues]
        standard = Standard(
            (analysed, clip.source),
            shown(analysed),
            tuple(each.within(analysed.picture) for each in others),
            tuple(dict.fromkeys(each.track for each in tracks.audio_files)),
            # Captions may rightly stay inside the video.
            tuple(
                Label(each.language, f"stream {each.origin}")
                for each in subtitles
                if isinstance(each.origin, int)
            ),
        )
        result = workers.wait(judge(offer, standard, workers))
    notes = [f"{path.name}: {each}" for each in analysed.notes if "--crop" not in each]
    notes += filter(None, (each.screen_note for each in (vmaf, *others)))
    return replace(result, source=path, notes=(*notes, *result.notes))


def shown_vmaf(
    metric: Metric, source: Source, fills_screen: bool, every_frame: bool = False
) -> ShownVmaf:
    """Return what scores a stream by this VMAF: in every frame, unless the title is long."""
    assert isinstance(metric.extractor, Vmaf)
    is_whole = every_frame or source.frames <= _MAX_UNSAMPLED_FRAMES
    step = 1 if is_whole else min(source.frames // _MIN_SAMPLES, round(source.fps / 2))
    model = metric.extractor.model_name(source.size)
    return ShownVmaf(model=model, frame_step=max(1, step), fills_screen=fills_screen)
