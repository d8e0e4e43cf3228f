"""Turn the user's settings into the candidates that a title's ladder may try."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.check.manifests.offer import Offer
from stadapt.check.manifests.opening import names_stream, read_offer
from stadapt.config.audience_table import Viewers
from stadapt.config.audiences import load_audience
from stadapt.config.fixed_ladders import FixedLadder, load_fixed_ladder
from stadapt.config.presets import FILE_KEYS, resolve
from stadapt.config.settings import Settings, codec_for, validate
from stadapt.decision.allocation.crf_limits import bitrate_ceiling
from stadapt.decision.points import Candidate, Shape
from stadapt.decision.rungs.placement import rung_count
from stadapt.decision.rungs.rung import QualityGoal, Targets
from stadapt.decision.search.candidates import (
    candidate_rates,
    candidate_sizes,
    fit_to_height,
    nominal_height,
    reserve_sizes,
    shapes_of,
)
from stadapt.decision.search.sampling import is_sampled
from stadapt.encode.backend import Backend
from stadapt.encode.codecs import Codec
from stadapt.encode.descriptions import EncoderDescription, find_description
from stadapt.encode.preflight import checked_backend, encoder_notes
from stadapt.ladder.cue_points import cue_point_times
from stadapt.ladder.quality_goal import quality_goal
from stadapt.ladder.steps import placement_rules
from stadapt.measure.clip import Clip
from stadapt.measure.encodes import Encode, probe_encode
from stadapt.metrics.interface import Metric, ReducedReference
from stadapt.metrics.registry import get_metric
from stadapt.metrics.scoring import bars_note
from stadapt.metrics.screens import NATIVE
from stadapt.metrics.viewing import depends_on_screen, on_screen
from stadapt.source.colour import untagged_notes
from stadapt.source.description import Source
from stadapt.source.opening import open_source
from stadapt.source.paths import title_from_path
from stadapt.source.tone_mapping import tone_mapped

_ONE_RUNG_SAMPLES, _SHORT_TITLE_SAMPLES = 4, 5


@dataclass(frozen=True)
class LadderRequest:
    """A title and its settings, validated as far as the source's headers allow."""

    title: str
    source: Source  # tone-mapped, if the codec cannot carry its HDR
    untouched_source: Source
    settings: Settings
    metric: Metric
    codec: Codec
    description: EncoderDescription | None  # of the codec, if it is not built in
    backend: Backend
    viewers: Viewers | None
    notes: tuple[str, ...]  # on the presets, the encoder and the audience

    def probe(self, clip: Clip, candidate: Candidate, speed: str | None = None) -> Encode:
        """Return a trial encode by this encoder, at `speed` or else at the requested one."""
        speed = speed or self.settings.speed
        return probe_encode(clip, candidate, self.codec, speed, self.backend)

    @property
    def scout_preset(self) -> str | None:
        """The fast preset at which scouts rank sizes and rates, or None if there are no scouts."""
        settings, codec = self.settings, self.codec
        uses_scouts = settings.search == "guided" and settings.speed in codec.scouted_presets
        return codec.scout_preset if uses_scouts else None

    @property
    def ranks_without_noise(self) -> bool:
        """Whether probes are scored against the source without its noise. Chunks never are."""
        return self.codec.ranks_without_noise and isinstance(
            self.metric.extractor, ReducedReference
        )

    @property
    def input_files(self) -> list[Path]:
        """The paths of the source and of any other files that the settings name."""
        named = (getattr(self.settings, key) for key in FILE_KEYS)
        return [self.source.path, *(Path(each).expanduser() for each in named if each)]

    @property
    def audience_metrics(self) -> list[Metric]:
        """The metric for each of the audience's screens, in the order of `viewers.screens`."""
        screens = self.viewers.screens if self.viewers else ()
        uses_screen = depends_on_screen(self.metric)
        return [on_screen(self.metric, each if uses_screen else None) for each in screens]

    def settings_as_read(self) -> Settings:
        """Return the settings, plus the size, pixel format and rate inferred for the source.

        A frame rate that was only assumed is left out.
        """
        source = self.source
        inferred: dict[str, Any] = {}
        if source.storage.raw:
            inferred |= {"size": source.storage.size, "pix_fmt": source.storage.pix_fmt}
        if source.storage.stated_fps is None and not source.fps_assumed:
            inferred["fps"] = source.fps
        return self.settings.model_copy(update=inferred)


@dataclass(frozen=True)
class SearchSpace:
    """The candidates that a ladder may try, and what it aims for."""

    request: LadderRequest
    shapes: tuple[Shape, ...]
    reserve: tuple[Size, ...]  # smaller sizes, tried in turn while the smallest so far leads
    qps: tuple[int, ...]
    targets: Targets
    goal: QualityGoal | None  # of the top rung, if its score decides its bitrate
    fixed_ladder: FixedLadder | None  # to compare with
    old_stream: Offer | None  # likewise
    notes: tuple[str, ...]  # in addition to the source's notes
    warnings: tuple[str, ...]  # those of the notes that say where a request is not met as given

    @property
    def top_shape(self) -> Shape:
        """The largest size, at the highest frame rate."""
        return _largest(self.shapes)

    def speed_for(self, shape: Shape) -> str | None:
        """Return the slower preset that a small rung gets, unless the user chose one."""
        codec, is_chosen = self.request.codec, "speed" in self.request.settings.model_fields_set
        is_small = shape.pixel_rate <= codec.small_rung_share * self.top_shape.pixel_rate
        return codec.small_rung_speed if is_small and codec.is_tuned and not is_chosen else None

    def sample_count(self, source: Source) -> int | None:
        """Return how many samples to probe, or None to go by the title's length and variety."""
        settings = self.request.settings
        if settings.samples is not None or settings.search == "full":
            return settings.samples
        # Real chunks give the promises, so the probes only have to choose the shapes.
        count = _ONE_RUNG_SAMPLES
        if not (self.goal and settings.rungs == 1):
            count = _SHORT_TITLE_SAMPLES
            if is_sampled(source.frames, source.fps, None):
                return None
        return count if is_sampled(source.frames, source.fps, 2 * count) else None

    @property
    def grid(self) -> list[Candidate]:
        """The candidates: every size and frame rate at every QP."""
        return [Candidate(shape, qp) for shape in self.shapes for qp in self.qps]

    @property
    def reserve_grids(self) -> list[list[Candidate]]:
        """One grid of candidates for each size in `reserve`."""
        rates = list(dict.fromkeys(shape.fps for shape in self.shapes))
        return [replace(self, shapes=tuple(shapes_of([size], rates))).grid for size in self.reserve]


def make_request(
    path: Path, flags: Mapping[str, Any], preset: str | Path | None = None
) -> LadderRequest:
    """Resolve the presets and `flags`, and open the source at `path`. Almost nothing is decoded.

    Raises `InputError` for a wrong source or setting.
    """
    resolved = resolve(path, flags, preset)
    settings = resolved.settings
    try:
        source = open_source(
            path, replace(settings.overrides(), for_streaming=True), whole_only=True
        )
    except InputError as error:
        if resolved.presets and settings.overrides() != validate(Settings, flags).overrides():
            raise InputError(f"{error} The preset {resolved.presets[-1]} describes it.") from None
        raise
    untouched_source, description = source, find_description(settings.codec)
    codec = codec_for(
        settings.codec, settings.encoder_params, description, settings.tuning or "auto"
    )
    backend = checked_backend(
        codec, settings.speed, settings.ffmpeg, runs_elsewhere=bool(settings.scheduler)
    )
    if source.colour.hdr and codec.depth == 8:
        source = tone_mapped(source).with_notes(
            f"The source is HDR ({source.colour.hdr}) and {codec.name} encodes 8 bits, so "
            "its rungs are tone-mapped to SDR. Those of x265 and svtav1 stay HDR."
        )
    cue_notes = list[str]()
    if settings.keyframes_at is not None:  # a ladder keeps the times, and not their file
        times, cue_notes = cue_point_times(settings.keyframes_at, lambda: source)
        settings = settings.model_copy(update={"keyframes_at": times})
    viewers = load_audience(settings.audience) if settings.audience else None
    notes = [*resolved.notes, *cue_notes, *encoder_notes(codec, backend)]
    notes += viewers.notes if viewers else ()
    metric = get_metric(settings.metric, settings.model).score_only()
    screen = None if settings.screen == NATIVE else settings.screen
    if viewers and any(viewers.screens):
        if depends_on_screen(metric):
            # The nearest screen is the most demanding, so it sets the ladder's top rung.
            nearest = min(filter(None, viewers.screens), key=lambda each: each.distance)
            if screen and screen.distance > nearest.distance:
                notes.append(
                    f"The ladder stops where it is good enough for --screen {screen}, although "
                    f"some of the audience watch on a {nearest}."
                )
            screen = screen or nearest
        else:
            notes.append(
                f"{metric.name} scores the same on every screen, "
                "so the audience's screens are ignored."
            )
    title = settings.title or title_from_path(path)
    metric = on_screen(metric, screen)
    return LadderRequest(
        title,
        source,
        untouched_source,
        settings,
        metric,
        codec,
        description,
        backend,
        viewers,
        tuple(notes),
    )


def search_space(request: LadderRequest, source: Source | None = None) -> SearchSpace:
    """Choose the sizes, frame rates and QPs to try on `source`, the analysis pass's result.

    Calling it before that pass, without a `source`, previews the search and raises errors early.
    """
    settings, metric, codec = request.settings, request.metric, request.codec
    source = source or request.source
    metric.extractor.check(source.size)
    required = settings.require_heights or ()
    sizes, size_notes = candidate_sizes(source.size, settings.heights, required)
    rates, rate_notes = candidate_rates(source.fps, settings.min_fps, settings.max_fps)
    shapes, qps = shapes_of(sizes, rates), settings.qps or tuple(codec.default_qps)
    if len(shapes) * len(qps) > limits.MAX_CANDIDATES:
        raise InputError(
            f"{len(shapes) * len(qps)} candidates are over the limit of {limits.MAX_CANDIDATES}. "
            "Give fewer --heights or --qps."
        )
    if not settings.targets:
        rung_count(placement_rules(settings, None))  # refuses tiny steps before any work
    notes = [*request.notes, *size_notes, *rate_notes, *metric.ladder_notes]
    if metric.screen_note:
        notes.append(metric.screen_note)
    if metric.model:
        notes += metric.model.range_notes(
            nominal_height(source.size), source.fps, source.colour.hdr
        )
    elif source.colour.hdr:
        notes.append(f"The source is HDR ({source.colour.hdr}); {metric.name} treats it as SDR.")
    fixed_ladder = old_stream = None
    if settings.compare and names_stream(settings.compare):
        old_stream = read_offer(Path(settings.compare).expanduser())
    elif settings.compare:
        fixed_ladder, ladder_notes = load_fixed_ladder(settings.compare).applied_to(
            source.size, source.fps, codec
        )
        notes += ladder_notes
    notes += untagged_notes(source)
    if request.ranks_without_noise:
        notes.append(
            "The title is noisy, so its probes are scored against it without the noise, and score "
            "higher than its rungs."
        )
    if source.picture:
        notes.append(bars_note(source.picture, [metric]))
    required_sizes = dict.fromkeys(fit_to_height(source.size, height) for height in required)
    # A model's motion term is the cost of blended frames, but players repeat frames, which looks
    # worse. So with such a model, a lower frame rate has to win by the model's margin.
    model = metric.model
    margin = (model.margin or 0.0) if model and model.motion else 0.0
    reserve = [] if settings.heights else reserve_sizes(source.size, sizes[-1])
    last_resort = reserve[-1] if reserve else None
    targets = Targets(settings.targets or (), tuple(required_sizes), margin, last_resort)
    goal, quality_notes = quality_goal(settings, metric, source, _largest(shapes))
    if goal and codec.has_noise:
        goal = replace(goal, noise_bitrate=bitrate_ceiling(float(_largest(shapes).pixel_rate)))
    if goal and settings.rungs == 1 and not (settings.heights or required):
        # The largest size nearly always meets a goal best, so the rest wait until the next leads.
        shapes, reserve = shapes_of(sizes[:2], rates[:1]), [*sizes[2:], *reserve]
    return SearchSpace(
        request,
        tuple(shapes),
        tuple(reserve),
        qps,
        targets,
        goal,
        fixed_ladder,
        old_stream,
        (*notes, *quality_notes),
        (*size_notes, *quality_notes),
    )


def _largest(shapes: Sequence[Shape]) -> Shape:
    return max(shapes, key=lambda shape: shape.pixel_rate)
