"""The `Timeline`, from which frames, audio, subtitles, captions and chapters take their times."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xxhash


class Span(NamedTuple):
    """A track's packets that share one offset from stamp to time.

    It has those from `packet` on whose stamps reach `stamp`, until a later span takes over.
    """

    packet: int  # counted within the track, in the file's order
    byte: int  # that packet's position in the file
    stamp: float
    offset: float
    part: int = 0  # the number of the title's part, which the other tracks share
    time: float = 0  # at which that part starts


@dataclass(frozen=True)
class Clock:
    """Turns one track's stamps into times. A track with no spans has no stamps to go by."""

    spans: tuple[Span, ...] = ()
    strays: tuple[int, ...] = ()  # packets whose stamps are damaged; each follows the one before
    jitter: float = 0  # how far the stamps of sound are uneven from one packet to the next

    @property
    def rises(self) -> bool:
        """Whether a stamp gives its time wherever it lies in the file, as a seek needs."""
        return bool(self.spans) and self.spans[-1].packet == 0 and not self.strays

    @cached_property
    def _packets(self) -> list[int]:
        return [each.packet for each in self.spans]

    def span_of(self, packet: int, stamp: float) -> Span:
        """Return the span of the track's packet with this number and stamp."""
        first = self._packets[bisect_right(self._packets, packet) - 1]
        after = bisect_right(self.spans, (first, stamp), key=lambda span: (span.packet, span.stamp))
        return self.spans[after - 1]

    def time_at(self, stamp: float, byte: int = 0) -> float:
        """Return the time of something on this clock that is not one of its packets, as a cue."""
        if not self.spans:
            return stamp
        latest = max(1, bisect_right(self.spans, byte, key=lambda span: span.byte))
        return stamp + self.span_of(self.spans[latest - 1].packet, stamp).offset

    def stamp_at(self, time: float) -> float:
        """Return the stamp that plays at `time`. The clock must rise."""
        stamp = time - self.spans[0].offset
        for span in self.spans[1:]:
            if time >= span.time:
                stamp = time - span.offset
        return stamp


class Leap(NamedTuple):
    """A stretch of the file's clock that holds nothing, and is left out of the title."""

    time: float
    seconds: float


@dataclass(frozen=True)
class Timeline:
    """A title as `slots` stored pictures at a constant `rate`, and the clock of each track.

    A slot with no picture of its own shows the one before it, or else the title's first.
    """

    rate: Fraction
    slots: int
    picture: Clock = Clock()
    sounds: tuple[tuple[int, Clock], ...] = ()  # by stream index
    first_slot: int = 0  # that of the first picture, which is later than 0 if the sound leads
    held_slots: int = 0  # after the last picture
    is_regular: bool = True  # from the first picture to the last, each has the next slot
    first_gap: int | None = None  # slots from the first picture to the first that repeats one
    repeats_pictures: bool = False  # so often that it could be taken for a cadence
    # The slot of each picture whose stamp wanders into another's, by its time in microseconds.
    wanderers: tuple[tuple[int, int], ...] = ()
    mixes_video_and_film: bool = False  # as on a DVD: a picture lasts two fields or three
    # If the file holds less than its header says: the seconds that it has whole, and those stated.
    truncation: tuple[float, float] | None = None

    @property
    def seconds(self) -> float:
        """The title's length."""
        return float(self.slots / self.rate)

    @property
    def ticks_per_slot(self) -> int:
        """The steps of a slot on which a picture can start."""
        return 2 if self.mixes_video_and_film else 1

    @property
    def is_counted(self) -> bool:
        """Whether its length is merely a count of packets, some of which may give no picture."""
        return not (self.picture.spans or self.sounds or self.mixes_video_and_film)

    @property
    def is_one_to_one(self) -> bool:
        """Whether picture `n` of the file has slot `n`, if they all decode."""
        return self.is_regular and not self.first_slot and not self.held_slots

    @cached_property
    def identity(self) -> str:
        """A digest that changes with the time of any picture or sample."""
        return xxhash.xxh3_128_hexdigest(repr(self).encode())

    @cached_property
    def _wanderers(self) -> dict[int, int]:
        return dict(self.wanderers)

    def tick_at(self, time: float) -> int:
        """Return the tick on which the picture with this time starts."""
        nearest = nearest_slots(time, self.rate * self.ticks_per_slot)
        return self._wanderers.get(microseconds(time), int(nearest))

    def clock_of(self, stream: int) -> Clock:
        """Return an audio stream's clock. One of another programme has to go by the picture's."""
        first_offset = Span(0, 0, -math.inf, self.picture.time_at(0))
        return dict(self.sounds).get(stream) or Clock((first_offset,))


def nearest_slots(times: Any, rate: Fraction) -> Any:
    """Return the slot of each time. One halfway takes the later slot, as in FFmpeg's fps filter."""
    return np.floor(times * float(rate) + 0.500001)


def microseconds(time: float) -> int:
    """Return a time as `Timeline.wanderers` has it."""
    return round(1e6 * time)
