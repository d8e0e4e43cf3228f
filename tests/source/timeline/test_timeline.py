"""The timeline's rule, on stamps alone."""

from fractions import Fraction

import numpy as np
import pytest

from stadapt.basics.notes import warnings_among
from stadapt.source.timeline.build import StoredTracks, build_timeline
from stadapt.source.timeline.sound import Piece, gapless, steadied
from stadapt.source.timeline.stamps import Track

pytestmark = pytest.mark.quick

PACKET = 0.02  # seconds of sound


def track(stream, step, stamps, stored_at=None):
    """`stored_at` are the times at which the file stores the packets, if they are not even."""
    numbers = np.arange(len(stamps))
    positions = (1e4 * (numbers * step if stored_at is None else stored_at)).astype(int)
    durations, keyframes = np.full(len(stamps), step), numbers % (1 if stream else 25) == 0
    return Track(stream, np.array(stamps), durations, positions, numbers, keyframes, not stream)


def timeline_of(picture_clock, sound_clock=None, seconds=8):
    """Each clock gives a packet's stamp from its true time, or NaN if it is lost."""
    tracks, true_times = [], []
    for stream, (step, clock) in enumerate(((0.04, picture_clock), (PACKET, sound_clock))):
        if clock:
            times = np.arange(round(seconds / step)) * step + 1e-9
            kept = ~np.isnan(stamps := clock(times))
            tracks.append(track(stream, step, stamps[kept], times[kept]))
            true_times.append(times[kept])
    timeline, notes = build_timeline(StoredTracks(tracks[0], tracks[1:], [Fraction(25)]))
    errors = []
    clocks = [timeline.picture, *(clock for _, clock in timeline.sounds)]
    for each, clock, times in zip(tracks, clocks, true_times, strict=True):
        for number, (stamp, time) in enumerate(zip(each.stamps, times, strict=True)):
            if number not in clock.strays:
                errors.append(stamp + clock.span_of(number, stamp).offset - time)
    return timeline, np.abs(errors).max(), [each.code for each in warnings_among(notes)]


def steady(t):
    return t + 100


def shifted(by, start, end=99):
    return lambda t: steady(t) + by * ((t >= start) & (t < end))


def lost(start, end):
    return lambda t: np.where((t >= start) & (t < end), np.nan, steady(t))


CASES = {
    "nothing": (steady, steady, []),
    "the picture stalls": (lost(1, 7), steady, []),
    "the picture starts late": (lost(0, 3), steady, []),
    "the picture ends early": (lost(5, 9), steady, []),
    "the sound stalls": (steady, lost(1, 7), ["dropout"]),
    "both drop out": (lost(2, 5), lost(2, 5), ["dropout"]),
    "both leap": (shifted(11, 4), shifted(11, 4), ["length"]),
    "both leap by hours, a little apart": (shifted(36e3, 4), shifted(36e3, 4.4), ["length"]),
    "the clock restarts": (shifted(-50, 4), shifted(-50, 4), []),
    "the clock goes back a little": (shifted(-0.4, 4), shifted(-0.4, 4), []),
    "an advert on its own clock": (shifted(500, 3, 5), shifted(500, 3, 5), ["length"]),
    "a silent file restarts": (shifted(-50, 4), None, []),
    "a silent file leaps by an hour": (shifted(3600, 4), None, ["length"]),
    "the last sound strays": (steady, shifted(3600, 7.9), ["length"]),
    "the first sound strays ahead": (steady, shifted(47, 0, 0.1), []),
    "the first sound strays behind": (steady, shifted(-47, 0, 0.1), ["length"]),
    "some sound strays": (steady, shifted(-20, 3, 3.2), []),
    "some pictures stray": (shifted(47, 3, 3.1), steady, []),
    "a picture strays just after a restart": (
        lambda t: shifted(-50, 4)(t) + 55 * ((t >= 4.2) & (t < 4.23)),
        shifted(-50, 4),
        [],
    ),
    "the first picture strays": (shifted(47, 0, 0.03), steady, []),
    "the last picture strays": (shifted(47, 7.95), steady, ["length"]),
    "the sound leaps alone": (steady, shifted(3600, 4), ["length", "sync"]),
    "the picture leaps alone": (shifted(3600, 4), steady, ["length", "sync"]),
    "the sound restarts alone": (steady, shifted(-50, 4), ["sync"]),
    "the picture restarts alone": (shifted(-50, 4), steady, ["sync"]),
    "the sound wanders off and comes back": (steady, shifted(3, 2, 4), ["sync"]),
    "the picture wanders off and comes back": (shifted(47, 2, 5), steady, ["sync"]),
    "the sound has another clock": (steady, shifted(9000, 0), ["length", "sync"]),
}


@pytest.mark.parametrize("name", CASES)
def test_every_packet_plays_at_its_true_time(name):
    picture, sound, warnings = CASES[name]
    timeline, worst_error, codes = timeline_of(picture, sound)
    assert (timeline.rate, timeline.slots, codes) == (25, 200, warnings)
    assert worst_error < 0.001


@pytest.mark.parametrize("sound", [None, lost(2, 999)])
def test_with_no_sound_around_it_a_gap_is_a_slide(sound):
    timeline, worst_error, codes = timeline_of(lost(4, 120), sound, seconds=124)
    assert (timeline.seconds, codes) == (124, [])
    assert worst_error < 0.001


def test_a_picture_that_strays_just_before_a_leap_costs_only_its_own_slot():
    def picture(t):
        return shifted(12, 4)(t) + 47 * (abs(t - 3.96) < 0.01)

    timeline, _, codes = timeline_of(picture, shifted(12, 4))
    assert (timeline.picture.strays, timeline.slots, codes) == ((99,), 199, ["length"])


def test_b_frames_around_a_gap_are_neither_strays_nor_a_restart():
    order = [0, *(n + ahead for n in range(1, 97, 4) for ahead in (3, 1, 0, 2))]
    stamps = [0.04 * n + 30 * (n > 50) for n in order]
    picture = Track(**vars(track(0, 0.04, stamps)) | {"is_reordered": True})
    picture.keyframes[1:] = False
    timeline, _ = build_timeline(StoredTracks(picture, (), [Fraction(25)]))
    assert (timeline.slots, timeline.picture.rises) == (97 + 750, True)


def test_pictures_whose_stamps_wander_keep_one_slot_each():
    stamps = np.arange(300) / 30 + np.random.default_rng(0).uniform(-0.015, 0.015, 300)
    timeline, _ = build_timeline(StoredTracks(track(0, 1 / 30, stamps), (), [Fraction(30)]))
    ticks = [timeline.tick_at(timeline.picture.time_at(each)) for each in stamps]
    assert (timeline.rate, ticks) == (30, list(range(300)))


def test_an_uneven_clip_gets_a_usual_rate_and_not_its_own_mean():
    stamps = np.arange(135) / 30 + (np.arange(135) > 70) * 0.0165
    mean = Fraction(134 / stamps[-1]).limit_denominator(10**6)
    timeline, _ = build_timeline(StoredTracks(track(0, 1 / 30, stamps), (), [mean]))
    assert timeline.rate in (30, Fraction(30000, 1001))


def laid(starts, length):
    """What is heard of pieces of 960 samples, which are numbered from 1."""
    pieces = (Piece(int(s), np.full((960, 1), n, np.float32)) for n, s in enumerate(starts, 1))
    return np.concatenate(list(gapless(steadied(pieces), 0, length, 1)))[:, 0]


EVEN = 960 * np.arange(400)


@pytest.mark.parametrize(
    "wander",
    [
        np.random.default_rng(1).uniform(-720, 720, 400),
        1500 * np.sin(np.arange(400) / 16),
        np.arange(400) % 10 * -900,  # bursts, as they arrive from a network
    ],
)
def test_sound_whose_stamps_wander_is_unbroken(wander):
    heard = laid(EVEN + wander, 384_000)
    assert set(np.diff(np.trim_zeros(heard))) == {0, 1}
    assert np.count_nonzero(heard) > 384_000 - 1440


def test_one_lost_packet_is_silence_in_its_place():
    heard = laid(np.delete(EVEN, 100), 384_000)
    assert np.flatnonzero(heard == 0).tolist() == list(range(96_000, 96_960))


def test_sound_that_drifts_is_brought_back():
    heard = laid(EVEN * 1.01, 390_000)
    assert abs(np.argmax(heard == 350) - 349 * 960 * 1.01) < 1000
