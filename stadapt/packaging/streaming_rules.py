"""Check a packaged stream against Apple's HLS authoring rules, and DASH's on frame rates."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, combinations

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


def broken_rules(package: Package) -> list[str]:
    """Return a note for each rule that the stream, as measured, does not meet."""
    video_notes = [each for video in package.video for each in _check_video(package, video)]
    return [
        *video_notes,
        *_check_keyframes(package),
        *_check_segments(package),
        *_check_track_set(package),
    ]


def _check_video(package: Package, video: PackagedVideo) -> Iterator[str]:
    track, fps = video.segments, video.file.fps
    if fps not in _APPLE_FRAME_RATES:
        remedy = " Make the ladder with --max-fps 60." if fps > 60 else ""
        yield (
            f"{track.name} runs at {format_fps(fps)} fps, "
            f"which Apple's HLS rules do not allow.{remedy}"
        )
    stereo, *_ = package.groups_of(video).values()
    peak, average = package.bandwidths(video, stereo)
    if peak > 2 * average:
        yield (
            f"{track.name} peaks at {peak / average:.1f} times its average; "
            "Apple's HLS rules advise 2. That gave way, so as not to starve its hardest shot, and "
            "BANDWIDTH states the true peak. `stadapt encode --rate-control vbr` holds it."
        )
    if hevc := re.search(r"^hvc1.*\.([LH])([0-9]+)", track.codec):
        if hevc[1] == "H":
            yield f"{track.name} is HEVC High tier, which few devices decode. Lower its bitrate."
        if (level := int(hevc[2])) > _HEVC_LEVEL_5_1:
            yield f"{track.name} is HEVC level {level / 30:.1f}; Apple's HLS rules stop at 5.1."
    elif track.codec.startswith("avc1") and (level := int(track.codec[-2:], 16)) > _H264_LEVEL_5_0:
        yield (
            f"{track.name} is H.264 level {level / 10:.1f}; Apple's rule 1.3b stops at 5.0 for "
            "macOS, and at 5.1 for tvOS. Those players will take another rung."
        )


def _check_keyframes(package: Package) -> Iterator[str]:
    for video in package.video:
        track = video.segments
        longest = max(track.keyframes.seconds) if track.keyframes else 0
        if longest > _APPLE_KEYFRAME_SECONDS + 1 / video.file.fps + 0.01:
            yield (
                f"The stream goes {longest:.3g} s without a keyframe; Apple's HLS rules ask for "
                f"one every {_APPLE_KEYFRAME_SECONDS} s. --keyframe-interval sets that."
            )
            return


def _check_segments(package: Package) -> Iterator[str]:
    def starts(track: SegmentedTrack) -> list[float]:
        ticks = accumulate(track.ticks[:-1], initial=track.first_tick)
        return [each / track.timescale for each in ticks]

    reference_starts = starts(package.video[0].segments)
    tolerances = {each.segments.name: 1e-6 for each in package.video}
    for track in [*(e.segments for e in package.video), *(e.segments for e in package.audio)]:
        track_starts = starts(track)
        # The first audio packet only primes the decoder and comes early, so skip the first start.
        drift = max(
            (abs(a - b) for a, b in zip(track_starts[1:], reference_starts[1:], strict=False)),
            default=0,
        )
        tolerance = tolerances.get(track.name, track.longest_packet / track.timescale)
        if len(track_starts) != len(reference_starts) or drift > tolerance:
            yield f"The segments of {track.name} do not start with the others' (Apple's rule 8.22)."
        if max(track.seconds) >= track.target_duration + 0.5:
            yield f"A segment of {track.name} is over the target duration, which RFC 8216 forbids."


def _check_track_set(package: Package) -> Iterator[str]:
    languages = {each.file.name: each.file.track.language for each in package.audio}
    languages |= {each.file.name: each.file.track.language for each in package.subtitles}
    if untagged := [name for name, language in languages.items() if not language]:
        yield (
            f"No language is known for {', '.join(untagged)}, and Apple's rule 8.10 asks for one. "
            "Give it as in --audio all:en or --subtitles all:en."
        )
    if all(each.segments.codec.startswith("vp09") for each in package.video):
        yield "Apple's HLS rules do not allow VP9. For Apple's players, add an x264 ladder."
    if all(each.file.colour.hdr for each in package.video):
        yield "The stream has no SDR rung, which Apple's rule 1.24 asks of an HDR title."
    hdr_rates = [each.file.fps for each in package.video if each.file.colour.hdr]
    if min(hdr_rates, default=0) > _MAX_HDR_FPS:
        yield (
            f"No HDR rung has {_MAX_HDR_FPS} fps or less, which Apple's rule 1.20 asks for tvOS. "
            f"To meet it, make the stream with --max-fps {_MAX_HDR_FPS}."
        )
    if all(len(videos) == 1 for videos in package.video_sets):
        yield "A player has only one bitrate, where Apple's rule 9.9 asks for several. Add rungs."
    for videos in package.video_sets:
        rates = sorted({each.file.fps for each in videos})
        if any(higher % lower for lower, higher in combinations(rates, 2)):
            listed = ", ".join(map(format_fps, rates))
            yield f"The frame rates {listed} are not multiples of one another, as DASH asks."
