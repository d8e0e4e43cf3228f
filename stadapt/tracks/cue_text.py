"""Turn a subtitle's text into WebVTT's. Italics, bold and underlining stay; all else is text."""

import html
import re
from typing import NamedTuple

_TOP = "line:0"
_STYLE_TAG = re.compile(r"(</?[ibu]>)", re.IGNORECASE)
_SRT_LAYOUT = re.compile(r"</?font(?:\s[^<>]*)?>", re.IGNORECASE)
_SRT_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_SRT_OVERRIDES = re.compile(r"\{(\\[^{}]*)\}")
_ASS_OVERRIDES = re.compile(r"\{([^{}]*)\}")
_VTT_TAG = re.compile(r"(</?(?:[ibuc]|v|lang|ruby|rt)(?:\.[\w.-]+)?(?:[ \t][^<>\n]*)?>)")
_VTT_TIME = re.compile(r"<[0-9:.]{9,}>")
_VTT_SETTING = re.compile(r"(?:vertical|line|position|size|align):[\w%.,-]+")
_ASS_FIELDS_BEFORE_TEXT = 8


class CueText(NamedTuple):
    """A cue's lines, which are empty if it shows no text, and its settings."""

    lines: str
    settings: str = ""


def from_plain(text: str) -> CueText:
    """For a format with no markup."""
    return _tidy(_escaped(text))


def from_srt(text: str) -> CueText:
    """SRT has no escapes, so whatever is not one of its few tags is text."""
    text = _SRT_BREAK.sub("\n", _SRT_LAYOUT.sub("", text))
    text, settings = _overridden(text, _SRT_OVERRIDES)
    return _tidy(_around(_STYLE_TAG, text), settings)


def from_ass(event: str) -> CueText:
    """From an event's fields, as FFmpeg gives them. Drawings are left out."""
    text = event.split(",", _ASS_FIELDS_BEFORE_TEXT)[-1]
    text = text.replace("\\N", "\n").replace("\\n", " ").replace("\\h", "\xa0")
    return _tidy(*_overridden(_escaped(text), _ASS_OVERRIDES))


def from_webvtt(text: str, settings: str) -> CueText:
    """Its own tags stay. Times within a cue go, as they would not follow a shift."""
    parts = _VTT_TAG.split(_VTT_TIME.sub("", text))
    parts[::2] = [_escaped(html.unescape(each)) for each in parts[::2]]
    kept = " ".join(each for each in settings.split() if _VTT_SETTING.fullmatch(each))
    return _tidy("".join(parts), kept)


def _escaped(text: str) -> str:
    return html.escape(text, quote=False)


def _around(tags: re.Pattern[str], text: str) -> str:
    parts = tags.split(text)
    return "".join(part.lower() if n % 2 else _escaped(part) for n, part in enumerate(parts))


def _overridden(text: str, blocks: re.Pattern[str]) -> tuple[str, str]:
    """The text with ASS's override `blocks` turned into tags, and the cue's settings."""
    made, settings, is_drawing, opened = [], "", False, list[str]()
    for number, part in enumerate(blocks.split(text)):
        if number % 2 == 0:
            made.append("" if is_drawing else part)
            continue
        for name, value in re.findall(r"\\(an|[ibup])([0-9]+)", part):
            if name == "p":
                is_drawing = int(value) > 0
            elif name == "an":
                settings = _TOP if int(value) >= 7 else ""
            elif int(value) and name not in opened:
                opened.append(name)
                made.append(f"<{name}>")
            elif not int(value) and name in opened:
                opened.remove(name)
                made.append(f"</{name}>")
    return "".join([*made, *(f"</{name}>" for name in reversed(opened))]), settings


def _tidy(text: str, settings: str = "") -> CueText:
    """An empty line would end the cue, and so would an arrow."""
    lines = (line.strip() for line in text.replace("\0", "").replace("-->", "--&gt;").splitlines())
    kept = "\n".join(filter(None, lines))
    return CueText(kept if re.sub("<[^<>]*>", "", kept).strip() else "", settings)
