"""Decode one channel of CEA-608 captions into cues: pop-on, roll-up and paint-on."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stadapt.tracks.cue_text import TOP_OF_SCREEN, CueText, from_runs
from stadapt.tracks.subtitles import Cue

_ROWS, _COLUMNS, _FIRST_LOWER_ROW = 15, 32, 8
# A preamble address code's row, by the low three bits of its first byte and bit 5 of the other.
_PREAMBLE_ROWS = (11, 11, 1, 2, 3, 4, 12, 13, 14, 15, 5, 6, 7, 8, 9, 10)
_NOT_AS_IN_ASCII = dict(zip("'*\\^_`{|}~\x7f", "\u2019áéíóúç÷Ññ\u2588", strict=True))
_SPECIAL = "®°½¿™¢£♪à èâêîôû"
_EXTENDED = {
    0x12: "ÁÉÓÚÜü\u2018¡*'\u2014©℠•\u201c\u201dÀÂÇÈÊËëÎÏïÔÙùÛ«»",
    0x13: "ÃãÍÌìÒòÕõ{}\\^_|~ÄäÖöß¥¤│ÅåØø┌┐└┘",
}
# The second bytes of the miscellaneous control codes, under the standard's own names.
_RCL, _BS, _DER, _RU2, _RU3, _RU4 = 0x20, 0x21, 0x24, 0x25, 0x26, 0x27
_RDC, _TR, _RTD, _EDM, _CR, _ENM, _EOC = 0x29, 0x2A, 0x2B, 0x2C, 0x2D, 0x2E, 0x2F
_MAX_REPEAT_SECONDS = 0.1  # each control code is sent twice, in successive frames
_MAX_TYPING_PAUSE = 0.5  # letters that follow sooner than this join the cue that is showing


class _Cell(NamedTuple):
    letter: str
    styles: str  # any of i and u


_Memory = dict[tuple[int, int], _Cell]  # by row and column


def decode_cues(pairs: Iterable[tuple[float, bytes]], end: float) -> list[Cue]:
    """Return the cues of byte pairs, each with its time. The last cue lasts until `end`."""
    decoder = _Decoder()
    for time, (first, second) in pairs:
        if first.bit_count() % 2 and second.bit_count() % 2:  # each byte has odd parity
            decoder.push(time, first & 0x7F, second & 0x7F)
    decoder.end_cue(end)
    return decoder.cues


class _Decoder:
    """A caption decoder's two memories and its cursor.

    Roll-up and paint-on captions appear a letter at a time. A burst of letters is one cue.
    """

    def __init__(self) -> None:
        self.cues: list[Cue] = []
        self._shown: _Memory = {}
        self._hidden: _Memory = {}
        self._mode, self._is_text_service = _RCL, False
        self._row, self._column, self._styles = _ROWS, 0, ""
        self._time = self._cue_start = self._last_typed = -math.inf
        self._last_control: tuple[int, int] | None = None

    def push(self, time: float, first: int, second: int) -> None:
        is_soon = time - self._time <= _MAX_REPEAT_SECONDS
        is_repeat = is_soon and (first, second) == self._last_control
        self._time, self._last_control = time, None
        if first >= 0x20:
            for code in (first, second):
                if code >= 0x20:
                    self._type(_NOT_AS_IN_ASCII.get(chr(code), chr(code)))
        elif not is_repeat and second >= 0x20:
            self._last_control = first, second
            self._control(first, second)

    def end_cue(self, time: float) -> None:
        """Record what has been showing until `time`."""
        if time > self._cue_start:
            self.cues += (Cue(self._cue_start, time, text) for text in _texts_of(self._shown))
        self._cue_start = self._last_typed = time

    def _control(self, first: int, second: int) -> None:
        if first in (0x14, 0x15) and second < 0x30:
            self._command(second)
        elif self._is_text_service:
            return
        elif second >= 0x40:
            self._preamble(first, second)
        elif first == 0x11 and second < 0x30:  # a change of style in mid-row, which shows a space
            self._type(" ")
            self._styles = _styles_of(second)
        elif first == 0x11:
            self._type(_SPECIAL[second - 0x30])
        elif first in _EXTENDED:  # it replaces the plain letter that stands in for it
            self._backspace()
            self._type(_EXTENDED[first][second - 0x20])
        elif first == 0x17 and second < 0x24:  # a tab
            self._column += second - 0x20

    def _command(self, code: int) -> None:
        if code in (_RCL, _RDC, _RU2, _RU3, _RU4):
            if _RU2 <= code <= _RU4 and not self._rolls_up:
                self.end_cue(self._time)
                self._shown, self._hidden, self._row, self._column = {}, {}, _ROWS, 0
            self._mode, self._is_text_service = code, False
        elif code in (_TR, _RTD):
            self._is_text_service = True
        elif code == _EDM:
            self.end_cue(self._time)
            self._shown = {}
        elif code == _ENM:
            self._hidden = {}
        elif code == _EOC:
            self.end_cue(self._time)
            self._shown, self._hidden, self._mode = self._hidden, self._shown, _RCL
        elif self._is_text_service:
            return
        elif code == _BS:
            self._backspace()
        elif code == _DER:
            memory = self._memory_to_change()
            for column in range(self._column, _COLUMNS):
                memory.pop((self._row, column), None)
        elif code == _CR and self._rolls_up:
            self.end_cue(self._time)
            top = self._row - (self._mode - _RU2 + 1)
            self._shown = {(r - 1, c): cell for (r, c), cell in self._shown.items() if r > top}
            self._column, self._styles = 0, ""

    def _preamble(self, first: int, second: int) -> None:
        row = _PREAMBLE_ROWS[2 * (first & 7) + (second >> 5 & 1)]
        if self._rolls_up and row != self._row:  # the rolling rows move with their base row
            self.end_cue(self._time)
            self._shown = {(r + row - self._row, c): e for (r, c), e in self._shown.items()}
        is_indent = second & 0x10
        self._row, self._column = row, 2 * (second & 0x0E) if is_indent else 0
        self._styles = _styles_of(second & 1 if is_indent else second)

    @property
    def _rolls_up(self) -> bool:
        return _RU2 <= self._mode <= _RU4

    def _memory_to_change(self) -> _Memory:
        if self._mode == _RCL:
            return self._hidden
        if not self._shown or self._time - self._last_typed > _MAX_TYPING_PAUSE:
            self.end_cue(self._time)
        self._last_typed = self._time
        return self._shown

    def _type(self, letter: str) -> None:
        if not self._is_text_service:
            self._column = min(self._column, _COLUMNS - 1)
            self._memory_to_change()[self._row, self._column] = _Cell(letter, self._styles)
            self._column += 1

    def _backspace(self) -> None:
        if self._column:
            self._column -= 1
            self._memory_to_change().pop((self._row, self._column), None)


def _styles_of(code: int) -> str:
    return "i" * (code & 0x0E == 0x0E) + "u" * (code & 1)


def _texts_of(memory: _Memory) -> Iterator[CueText]:
    """Yield the text of the screen's upper half, and of its lower one."""
    rows = sorted({row for row, _ in memory})
    # Adjacent rows stay together, wherever the middle falls.
    split = next((n for n, row in enumerate(rows) if row >= _FIRST_LOWER_ROW), len(rows))
    while 0 < split < len(rows) and rows[split] == rows[split - 1] + 1:
        split += 1
    for part, settings in ((rows[:split], TOP_OF_SCREEN), (rows[split:], "")):
        cells: list[_Cell] = []
        for row in part:
            columns = sorted(
                c for (r, c), cell in memory.items() if r == row and cell.letter != " "
            )
            span = range(columns[0], columns[-1] + 1) if columns else ()
            cells += [*(memory.get((row, c), _Cell(" ", "")) for c in span), _Cell("\n", "")]
        if (text := from_runs(cells, settings)).lines:
            yield text
