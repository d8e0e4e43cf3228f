"""Check a stream against Apple's HLS authoring rules, and DASH's on frame rates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, combinations
from typing import NamedTuple

from stadapt.basics.units import format_fps
from stadapt.packaging.package import Package, PackagedVideo
from stadapt.packaging.segments import SegmentedTrack

_APPLE_FRAME_RATES = {
    *map(Fraction, (24, 25, 30, 50, 60)),
    *(Fraction(n * 1000, 1001) for n in (24, 30, 60)),
}
_APPLE_KEYFRAME_SECONDS = 2
_HEVC_LEVEL_5_1, _H264_LEVEL_5_0 = 153, 50
_MAX_HDR_FPS = 30  # of at least one HDR rung
_SAME_TIME = 0.002  # seconds


class Video(NamedTuple):
    """A video in segments. Its bitrates include those of the sound that goes with it."""

    track: SegmentedTrack
    fps: Fraction
    is_hdr: bool
    peak: int
    average: int


class Outline(NamedTuple):
    """What the rules ask about a stream, whoever made it."""

    video_sets: Sequence[Sequence[Video]]  # a player switches within each
    sounds: Sequence[SegmentedTrack]
    languages: Mapping[str, str | None]  # of the sounds and subtitles, by name

    @property
    def videos(self) -> list[Video]:
        """The rungs of all sets."""
        return [each for videos in self.video_sets for each in videos]


class BrokenRule(NamedTuple):
    """What is amiss, and what a user of stadapt can do about it."""

    problem: str
    remedy: str = ""


def broken_rules(package: Package) -> list[str]:
    """Return a note for each rule that a stream of ours, as measured, does not meet."""

    def rung(video: PackagedVideo) -> Video:
        stereo, *_ = package.groups_of(video).values()
        file, bandwidths = video.file, package.bandwidths(video, stereo)
        return Video(video.segments, file.fps, bool(file.colour.hdr), *bandwidths)

    languages = {each.file.name: each.file.track.language for each in package.audio}
    languages |= {each.file.name: each.file.track.language for each in package.subtitles}
    video_sets = [list(map(rung, videos)) for videos in package.video_sets]
    outline = Outline(video_sets, [each.segments for each in package.audio], languages)
    return [" ".join(each).strip() for each in rules_broken_by(outline)]


def rules_broken_by(stream: Outline) -> list[BrokenRule]:
    """Return each rule that the stream does not meet."""
    return [
        *(rule for each in stream.videos for rule in _check_video(each)),
        *_check_keyframes(stream),
        *_check_segments(stream),
        *_check_track_set(stream),
    ]


def _check_video(video: Video) -> Iterator[BrokenRule]:
    track, fps, _, peak, average = video
    if fps not in _APPLE_FRAME_RATES:
        yield BrokenRule(
            f"{track.name} runs at {format_fps(fps)} fps, which Apple's HLS rules do not allow.",
            "Make the ladder with --max-fps 60." if fps > 60 else "",
        )
    if peak > 2 * average:
        yield BrokenRule(
            f"{track.name} peaks at {peak / average:.1f} times its average; "
            "Apple's HLS rules advise 2.",
            "That gave way, so as not to starve its hardest shot, and BANDWIDTH states the true "
            "peak. `stadapt encode --rate-control vbr` holds it.",
        )
    if hevc := re.search(r"^(?:hvc1|hev1).*\.([LH])([0-9]{1,3})", track.codec):
        if hevc[1] == "H":
            problem = f"{track.name} is HEVC High tier, which few devices decode."
            yield BrokenRule(problem, "Lower its bitrate.")
        if (level := int(hevc[2])) > _HEVC_LEVEL_5_1:
            yield BrokenRule(
                f"{track.name} is HEVC level {level / 30:.1f}; Apple's HLS rules stop at 5.1."
            )
    h264 = re.fullmatch(r"avc[13]\.[0-9a-f]{4}([0-9a-f]{2})", track.codec, re.IGNORECASE)
    if h264 and (level := int(h264[1], 16)) > _H264_LEVEL_5_0:
        yield BrokenRule(
            f"{track.name} is H.264 level {level / 10:.1f}; Apple's rule 1.3b stops at 5.0 for "
            "macOS, and at 5.1 for tvOS. Those players will take another rung."
        )


def _check_keyframes(stream: Outline) -> Iterator[BrokenRule]:
    for track, fps, *_ in stream.videos:
        longest = max(track.keyframes.seconds) if track.keyframes else 0
        if longest > _APPLE_KEYFRAME_SECONDS + 1 / fps + 0.01:
            yield BrokenRule(
                f"The stream goes {longest:.3g} s without a keyframe; Apple's HLS rules ask for "
                f"one every {_APPLE_KEYFRAME_SECONDS} s.",
                "--keyframe-interval sets that.",
            )
            return


def _check_segments(stream: Outline) -> Iterator[BrokenRule]:
    def starts(track: SegmentedTrack) -> list[float]:
        ticks = accumulate(track.ticks[:-1], initial=track.first_tick)
        return [each / track.timescale for each in ticks]

    reference_starts = starts(stream.videos[0].track)
    tracks = [(each.track, _SAME_TIME) for each in stream.videos]
    tracks += [(each, each.longest_packet / each.timescale) for each in stream.sounds]
    for track, tolerance in tracks:
        track_starts = starts(track)
        # The first audio packet only primes the decoder and comes early, so skip the first start.
        drift = max(
            (abs(a - b) for a, b in zip(track_starts[1:], reference_starts[1:], strict=False)),
            default=0,
        )
        if len(track_starts) != len(reference_starts) or drift > tolerance:
            yield BrokenRule(
                f"The segments of {track.name} do not start with those of "
                f"{stream.videos[0].track.name} (Apple's rule 8.22)."
            )
        if max(track.seconds) >= track.target_duration + 0.5:
            yield BrokenRule(
                f"A segment of {track.name} is over the target duration, which RFC 8216 forbids."
            )


def _check_track_set(stream: Outline) -> Iterator[BrokenRule]:
    if untagged := [name for name, language in stream.languages.items() if not language]:
        yield BrokenRule(
            f"No language is known for {', '.join(untagged)}, and Apple's rule 8.10 asks for one.",
            "Give it as in --audio all:en or --subtitles all:en.",
        )
    if all(each.track.codec.startswith("vp09") for each in stream.videos):
        yield BrokenRule(
            "Apple's HLS rules do not allow VP9.", "For Apple's players, add an x264 ladder."
        )
    if all(each.is_hdr for each in stream.videos):
        yield BrokenRule(
            "The stream has no SDR rung, which Apple's rule 1.24 asks of an HDR title."
        )
    if min((each.fps for each in stream.videos if each.is_hdr), default=0) > _MAX_HDR_FPS:
        yield BrokenRule(
            f"No HDR rung has {_MAX_HDR_FPS} fps or less, which Apple's rule 1.20 asks for tvOS.",
            f"To meet it, make the stream with --max-fps {_MAX_HDR_FPS}.",
        )
    if all(len(videos) == 1 for videos in stream.video_sets):
        yield BrokenRule(
            "A player has only one bitrate, where Apple's rule 9.9 asks for several.", "Add rungs."
        )
    for videos in stream.video_sets:
        rates = sorted({each.fps for each in videos})
        if any(higher % lower for lower, higher in combinations(rates, 2)):
            listed = ", ".join(map(format_fps, rates))
            yield BrokenRule(
                f"The frame rates {listed} are not multiples of one another, as DASH asks."
            )
