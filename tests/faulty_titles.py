"""Titles of numbered flashes and beeps, with faults that a seed composes at random.

Event `n` is a flash and a beep that start together, half way through the title's second `n`. The
flash's brightness and the beep's pitch give its number.
"""

import io
import random
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

EVENT_SECONDS = 0.16
_DARK, _FIRST_LEVEL, _LEVEL_STEP = 30, 70, 8
_FIRST_HZ, _HZ_STEP = 500, 150
_TICKS = 90_000
# Each format's ending, its video encoder, and its audio encoders.
FORMATS = {
    "mp4": ("mp4", "libx264", ("aac",)),
    "mov": ("mov", "libx264", ("aac",)),  # its PCM has no stamps of its own
    "matroska": ("mkv", "libx264", ("aac", "libopus", "pcm_s16le", "ac3")),
    "webm": ("webm", "libvpx", ("libopus",)),
    "mpegts": ("ts", "libx264", ("aac", "mp2", "ac3")),
    "flv": ("flv", "libx264", ("aac",)),
}
_JOINABLE = ("mpegts", "flv")
_FLV_HEADER_BYTES = 13
FAULTS = (
    "rate change",
    "picture stalls",
    "sound stalls",
    "leap",
    "sound jitter",
    "picture jitter",
    "picture late",
    "sound late",
    "picture ends early",
    "sound ends early",
    "bad picture",
    "bad sound",
    "stray stamp",
)


@dataclass
class FaultyTitle:
    path: Path
    seconds: int = 0
    flashes: set[int] = field(default_factory=set)  # the events that the source surely holds
    beeps: set[int] = field(default_factory=set)
    recordings: int = 0
    story: list[str] = field(default_factory=list)


def make_faulty_title(seed):
    chance = random.Random(seed)
    muxer = chance.choice(list(FORMATS))
    ending, _, audio_encoders = FORMATS[muxer]
    title = FaultyTitle(Path(f"faulty.{ending}"))
    audio_encoder, content = chance.choice(audio_encoders), b""
    for _ in range(chance.choice((1, 1, 2, 3)) if muxer in _JOINABLE else 1):
        recording = _Recording(chance, title, muxer, audio_encoder).write()
        content += recording[_FLV_HEADER_BYTES if content and muxer == "flv" else 0 :]
        title.recordings += 1
    title.path.write_bytes(content)
    return title


class _Recording:
    """One run of a recorder. A time counts from its start, as if nothing had gone wrong."""

    def __init__(self, chance, title, muxer, audio_encoder):
        self.chance, self.title, self.muxer, self.audio_encoder = (
            chance,
            title,
            muxer,
            audio_encoder,
        )
        self.first_event, self.seconds = title.seconds, chance.randint(4, 6)
        self.faults = set(chance.sample(FAULTS, chance.randint(0, 4)))
        # One track must mark each end, or the recording would simply be shorter.
        for kind in ("late", "ends early", "stalls"):
            if f"picture {kind}" in self.faults:
                self.faults.discard(f"sound {kind}")
        if muxer not in _JOINABLE:  # the other muxers refuse stamps that go back
            self.faults.discard("stray stamp")
        # Recordings that follow one another start their clocks again, or far ahead.
        self.clock = chance.choice((0, 0, 1.5, 40, 4000) if not title.recordings else (0, 1.5))
        if title.recordings and chance.random() < 0.3:
            self.clock = 30_000 * title.recordings
        self.leap = chance.choice((12, 75, 3600, 9000)) if "leap" in self.faults else 0
        self.leap_time, self.change_time = (chance.randint(2, self.seconds - 2) for _ in range(2))
        self.rates = [chance.choice((24, 25, 30, 50, 60)) for _ in range(2)]
        if "rate change" not in self.faults:
            self.rates[1] = self.rates[0]
        self.missing = {kind: self._missing_spans(kind) for kind in ("picture", "sound")}
        self.b_frames = chance.choice((0, 3))
        title.story.append(f"{muxer} {audio_encoder}: {self.__dict__ | {'title': 0, 'chance': 0}}")

    def _missing_spans(self, kind):
        chance, spans = self.chance, []
        if f"{kind} late" in self.faults:
            spans.append((0, chance.choice((0.3, 1, 1.2))))
        if f"{kind} ends early" in self.faults:
            spans.append((self.seconds - chance.choice((0.2, 0.8, 1)), 99))
        if f"{kind} stalls" in self.faults:
            start = 1.8 + chance.choice((0, 0.3))
            spans.append((start, start + chance.choice((0.1, 0.2, 1))))
        return spans

    def _is_kept(self, kind, time):
        return not any(start <= time < end for start, end in self.missing[kind])

    def _stamp(self, time):
        return self.clock + time + self.leap * (time >= self.leap_time)

    def write(self):
        file = io.BytesIO()
        options = {"pes_payload_size": "0"} if self.muxer == "mpegts" else {}
        if self.muxer == "flv" or (self.muxer == "webm" and self.chance.random() < 0.5):
            options = {"flvflags": "no_duration_filesize"} if self.muxer == "flv" else {"live": "1"}
        times = [
            second + Fraction(n, rate)
            for second in range(self.seconds)
            for rate in [self.rates[second >= self.change_time]]
            for n in range(rate)
        ]
        self.onsets = [next(t for t in times if t >= s + 0.5) for s in range(self.seconds)]
        with av.open(file, "w", self.muxer, container_options=options) as container:
            picture, sound = self._add_picture(container), self._add_sound(container)
            packets = [*self._picture_packets(picture, times), *self._sound_packets(sound)]
            for packet in sorted(packets, key=lambda each: each.dts * each.time_base):
                container.mux(packet)
        self.title.seconds += self.seconds
        return file.getvalue()

    def _add_picture(self, container):
        encoder = FORMATS[self.muxer][1]
        options = {"deadline": "realtime", "b": "500k"}
        if encoder == "libx264":
            params = f"bframes={self.b_frames}:b-adapt=0:scenecut=0:repeat-headers=1"
            options = {"preset": "superfast", "qp": "10", "x264-params": params, "forced-idr": "1"}
        stream = container.add_stream(encoder, self.rates[0], options)
        stream.width, stream.height, stream.time_base = 64, 64, Fraction(1, _TICKS)
        stream.codec_context.time_base = Fraction(1, _TICKS)
        return stream

    def _add_sound(self, container):
        rate = 48_000 if self.audio_encoder == "libopus" else self.chance.choice((44_100, 48_000))
        return container.add_stream(self.audio_encoder, rate, layout="mono")

    def _picture_packets(self, stream, times):
        packets, keyed, jitter = [], set(), "picture jitter" in self.faults
        texture = np.random.default_rng(0).integers(-3, 4, (64, 64))
        for number, time in enumerate(times):
            if not self._is_kept("picture", time):
                continue
            second, planes = int(time), np.full((96, 64), 128, np.uint8)
            is_lit = 0 <= time - self.onsets[second] < EVENT_SECONDS
            level = _FIRST_LEVEL + _LEVEL_STEP * (self.first_event + second) if is_lit else _DARK
            planes[:64] = level + np.roll(texture, number, axis=1)
            frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
            error = self.chance.uniform(-0.3, 0.3) / max(self.rates) * (jitter and number > 0)
            frame.pts, frame.time_base = (
                round(_TICKS * (self._stamp(time) + error)),
                Fraction(1, _TICKS),
            )
            frame.pict_type = int(second not in keyed)
            keyed.add(second)
            packets += stream.encode(frame)
            if time == self.onsets[second]:
                self.title.flashes.add(self.first_event + second)
        packets += stream.encode(None)
        if "bad picture" in self.faults:
            index = self.chance.randrange(5, len(packets))
            second = int(float(packets[index].pts / _TICKS) - self.clock + 0.02)
            second -= self.leap * (second >= self.leap_time + self.leap)
            self.title.flashes.discard(self.first_event + second)
            packets[index] = self._damaged(packets[index], keep=5)
        if "stray stamp" in self.faults:
            packets[self.chance.randrange(5, len(packets) - 20)].pts += 47 * _TICKS
        return packets

    def _sound_packets(self, stream):
        rate, packets = stream.codec_context.sample_rate, []
        clock, samples = np.arange(self.seconds * rate) / rate, np.zeros(self.seconds * rate, "f4")
        for second, onset in enumerate(map(float, self.onsets)):
            hz, is_on = _FIRST_HZ + _HZ_STEP * (self.first_event + second), clock >= onset
            samples += (
                0.5 * np.sin(2 * np.pi * hz * clock) * is_on * (clock < onset + EVENT_SECONDS)
            )
            if self._is_kept("sound", onset):
                self.title.beeps.add(self.first_event + second)
        for start in range(0, len(samples), 960):
            frame = av.AudioFrame.from_ndarray(samples[None, start : start + 960], "flt", "mono")
            frame.sample_rate, frame.pts, frame.time_base = rate, start, Fraction(1, rate)
            packets += stream.encode(frame)
        packets += stream.encode(None)
        kept, jitter = [], "sound jitter" in self.faults
        for packet in packets:
            time = packet.pts / rate
            if self._is_kept("sound", max(0, time)):
                error = (
                    self.chance.uniform(-0.45, 0.45) * min(packet.duration / rate, 0.02) * jitter
                )
                packet.pts = packet.dts = round(rate * (self._stamp(time) + error))
                kept.append((time, packet))
        if "bad sound" in self.faults and self.audio_encoder != "pcm_s16le":
            index = self.chance.randrange(5, len(kept) - 5)
            time, packet = kept[index]
            self.title.beeps.discard(self.first_event + int(time))
            kept[index] = time, self._damaged(packet, keep=8)
        return [packet for _, packet in kept]

    def _damaged(self, packet, keep):
        """Its first bytes stay, so that the muxer takes it."""
        noise = bytes(self.chance.randrange(2, 255) for _ in range(max(0, packet.size - keep)))
        damaged = av.Packet(bytes(packet)[:keep] + noise)
        for name in ("stream", "time_base", "pts", "dts", "duration", "is_keyframe"):
            setattr(damaged, name, getattr(packet, name))
        return damaged


def flash_times(times, levels):
    """When each flash first shows, by its number. `levels` are the frames' mean luma."""
    found = {}
    for time, level, following in zip(times, levels, levels[1:], strict=False):
        number = (level - _FIRST_LEVEL) / _LEVEL_STEP
        if abs(number - round(number)) < 0.3 and abs(following - level) < 2 and number > -1:
            found.setdefault(round(number), []).append(time)
    return found


def beep_times(sound):
    """When each beep starts, by its number. `sound` is mono at 48 kHz."""
    loud, found = np.flatnonzero(abs(sound) > 0.2), {}
    for start in loud[np.diff(loud, prepend=-48_000) > 2400]:
        spectrum = abs(np.fft.rfft(sound[start : start + 4800], 4800))
        found.setdefault(round((10 * spectrum.argmax() - _FIRST_HZ) / _HZ_STEP), []).append(
            start / 48_000
        )
    return found
