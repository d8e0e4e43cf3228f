"""Convert a cue's markup to WebVTT, keeping italics, bold and underlining."""

import html
import re
from typing import NamedTuple

_TOP_OF_SCREEN = "line:0"
_STYLE_TAG = re.compile(r"(</?[ibu]>)", re.IGNORECASE)
_SRT_FONT_TAG = re.compile(r"</?font(?:\s[^<>]*)?>", re.IGNORECASE)
_SRT_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_SRT_OVERRIDES = re.compile(r"\{(\\[^{}]*)\}")
_ASS_OVERRIDES = re.compile(r"\{([^{}]*)\}")
_VTT_TAG = re.compile(r"(</?(?:[ibuc]|v|lang|ruby|rt)(?:\.[\w.-]+)?(?:[ \t][^<>\n]*)?>)")
_VTT_TIME = re.compile(r"<[0-9:.]{9,}>")
_VTT_SETTING = re.compile(r"(?:vertical|line|position|size|align):[\w%.,-]+")
_ASS_FIELDS_BEFORE_TEXT = 8


class CueText(NamedTuple):
    """A cue's WebVTT lines, which are empty if it shows nothing, and its cue settings."""

    lines: str
    settings: str = ""


def from_plain(text: str) -> CueText:
    """Convert a cue from a format that has no markup."""
    return _make_cue_text(_escape(text))


def from_srt(text: str) -> CueText:
    """Convert an SRT cue. SRT has no escapes, so anything but its few tags is shown literally."""
    text = _SRT_BREAK.sub("\n", _SRT_FONT_TAG.sub("", text))
    text, settings = _convert_overrides(text, _SRT_OVERRIDES)
    return _make_cue_text(_escape_except_tags(_STYLE_TAG, text), settings)


def from_ass(event: str) -> CueText:
    """Convert an ASS event, with its fields as FFmpeg gives them. Drawings are left out."""
    text = event.split(",", _ASS_FIELDS_BEFORE_TEXT)[-1]
    text = text.replace("\\N", "\n").replace("\\n", " ").replace("\\h", "\xa0")
    return _make_cue_text(*_convert_overrides(_escape(text), _ASS_OVERRIDES))


def from_webvtt(text: str, settings: str) -> CueText:
    """Clean a WebVTT cue, keeping its tags.

    Timestamps inside the cue are removed, because they would be wrong once the cue is shifted.
    """
    parts = _VTT_TAG.split(_VTT_TIME.sub("", text))
    parts[::2] = [_escape(html.unescape(each)) for each in parts[::2]]
    valid_settings = " ".join(each for each in settings.split() if _VTT_SETTING.fullmatch(each))
    return _make_cue_text("".join(parts), valid_settings)


def _escape(text: str) -> str:
    return html.escape(text, quote=False)


def _escape_except_tags(tags: re.Pattern[str], text: str) -> str:
    parts = tags.split(text)
    return "".join(part.lower() if n % 2 else _escape(part) for n, part in enumerate(parts))


def _convert_overrides(text: str, block_pattern: re.Pattern[str]) -> tuple[str, str]:
    """Return `text` with its ASS override blocks turned into WebVTT tags, and the cue settings."""
    output, settings, is_drawing, open_tags = [], "", False, list[str]()
    for index, part in enumerate(block_pattern.split(text)):
        if index % 2 == 0:
            output.append("" if is_drawing else part)
            continue
        for name, value in re.findall(r"\\(an|[ibup])([0-9]+)", part):
            if name == "p":
                is_drawing = int(value) > 0
            elif name == "an":
                settings = _TOP_OF_SCREEN if int(value) >= 7 else ""
            elif int(value) and name not in open_tags:
                open_tags.append(name)
                output.append(f"<{name}>")
            elif not int(value) and name in open_tags:
                open_tags.remove(name)
                output.append(f"</{name}>")
    return "".join([*output, *(f"</{name}>" for name in reversed(open_tags))]), settings


def _make_cue_text(text: str, settings: str = "") -> CueText:
    """Return a `CueText` with no blank line and no `-->`, either of which would end the cue."""
    lines = (line.strip() for line in text.replace("\0", "").replace("-->", "--&gt;").splitlines())
    body = "\n".join(filter(None, lines))
    return CueText(body if re.sub("<[^<>]*>", "", body).strip() else "", settings)
