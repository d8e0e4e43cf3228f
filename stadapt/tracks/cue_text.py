"""Convert a cue's markup to WebVTT, keeping italics, bold and underlining."""

import html
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

TOP_OF_SCREEN = "line:0"
_STYLE_TAG = re.compile(r"(</?[ibu]>)", re.IGNORECASE)
_SRT_FONT_TAG = re.compile(r"</?font(?:\s[^<>]*)?>", re.IGNORECASE)
_SRT_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_SRT_OVERRIDES = re.compile(r"\{(\\[^{}]*)\}")
_ASS_OVERRIDES = re.compile(r"\{([^{}]*)\}")
_VTT_TAG = re.compile(r"(</?(?:[ibuc]|v|lang|ruby|rt)(?:\.[\w.-]+)?(?:[ \t][^<>\n]*)?>)")
_VTT_TIME = re.compile(r"<[0-9:.]{9,}>")
_VTT_SETTING = re.compile(r"(?:vertical|line|position|size|align):[\w%.,-]+")
_ASS_FIELDS_BEFORE_TEXT, _ASS_STYLE_FIELD = 8, 2
_ASS_TAG = re.compile(r"\\(?:(an|[abiup])([0-9]{0,4})(?![a-zA-Z])|r([^\\]*))")
_ENTITY = re.compile(r"&(?:[a-zA-Z]{2,10}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});")
_SRT_ASS_BREAK = re.compile(r"(?<!\b[A-Z]:)\\N")  # but not a Windows path's C:\New
_KEYPAD_BY_SSA_ALIGNMENT = {5: 7, 6: 8, 7: 9, 9: 4, 10: 5, 11: 6}  # the bottom row is the same


class CueText(NamedTuple):
    """A cue's WebVTT lines, which are empty if it shows nothing, and its cue settings."""

    lines: str
    settings: str = ""


class AssStyle(NamedTuple):
    """What WebVTT can keep of an ASS style."""

    tags: str = ""  # any of b, i and u
    alignment: int = 2  # the place on the screen, as on a numeric keypad


_PLAIN = AssStyle()


def ass_styles(header: str) -> dict[str, AssStyle]:
    """Return the styles in the header of an ASS or SSA script, by their names in lower case."""
    styles, fields = {}, list[str]()
    is_ssa = bool(re.search(r"(?i)\[v4 styles\]", header))
    for kind, values in re.findall(r"(?im)^\s*(Format|Style):(.*)", header):
        cells = [cell.strip().lower() for cell in values.split(",")]
        if kind.lower() == "format":
            fields = cells
            continue
        style = dict(zip(fields, cells, strict=False))
        names = ("bold", "italic", "underline")
        tags = "".join(name[0] for name in names if style.get(name, "0") not in ("0", ""))
        alignment = (
            int(text) if re.fullmatch("[0-9]{1,2}", text := style.get("alignment", "")) else 2
        )
        if is_ssa:
            alignment = _KEYPAD_BY_SSA_ALIGNMENT.get(alignment, alignment)
        styles[style.get("name", "").lstrip("*")] = AssStyle(tags, alignment)
    return styles


def from_runs(runs: Iterable[tuple[str, str]], settings: str = "") -> CueText:
    """Convert runs of plain text, each with its tags: any of b, i and u."""
    return _make_cue_text(_with_tags((_escape(text), tags) for text, tags in runs), settings)


def from_plain(text: str) -> CueText:
    """Convert a cue from a format that has no markup."""
    return _make_cue_text(_escape(text))


def from_srt(text: str) -> CueText:
    """Convert an SRT cue. Converters leave HTML's entities and ASS's codes in many of them."""
    text = _SRT_BREAK.sub("\n", _SRT_FONT_TAG.sub("", text))
    text = _SRT_ASS_BREAK.sub("\n", text).replace("\\h", "\xa0")
    text, settings = _convert_overrides(text, _SRT_OVERRIDES)
    return _make_cue_text(_escape_except_tags(_STYLE_TAG, text), settings)


def from_ass(event: str, styles: Mapping[str, AssStyle]) -> CueText:
    """Convert an ASS event, with its fields as FFmpeg gives them. Drawings are left out."""
    *fields, text = event.split(",", _ASS_FIELDS_BEFORE_TEXT)
    name = "".join(fields[_ASS_STYLE_FIELD:][:1]).strip().lower().lstrip("*")
    style = styles.get(name) or styles.get("default") or _PLAIN
    text = text.replace("\\N", "\n").replace("\\n", " ").replace("\\h", "\xa0")
    return _make_cue_text(*_convert_overrides(_escape(text), _ASS_OVERRIDES, style, styles))


def from_webvtt(text: str, settings: str) -> CueText:
    """Clean a WebVTT cue, keeping its tags.

    Timestamps inside the cue are removed, because they would be wrong once the cue is shifted.
    """
    text, place = _convert_overrides(_VTT_TIME.sub("", text), _SRT_OVERRIDES)
    parts = _VTT_TAG.split(text)
    parts[::2] = [_escape(html.unescape(each)) for each in parts[::2]]
    valid_settings = " ".join(each for each in settings.split() if _VTT_SETTING.fullmatch(each))
    return _make_cue_text("".join(parts), valid_settings or place)


def to_runs(cue: CueText) -> list[tuple[str, str]]:
    """Return a cue as runs of plain text, each with its tags."""
    runs, tags = [], ""
    for index, part in enumerate(re.split("<([^<>]*)>", cue.lines)):
        if index % 2 == 0:
            runs.append((html.unescape(part), tags))
        elif match := re.match(r"(/?)([biu])(?![a-z])", part):
            tags = tags.replace(match[2], "") + ("" if match[1] else match[2])
    return runs


def _escape(text: str) -> str:
    return html.escape(text, quote=False)


def _escape_except_tags(tags: re.Pattern[str], text: str) -> str:
    parts = tags.split(text)
    parts[1::2] = [tag.lower() for tag in parts[1::2]]
    parts[::2] = [_escape(_ENTITY.sub(lambda m: html.unescape(m[0]), each)) for each in parts[::2]]
    return "".join(parts)


def _convert_overrides(
    text: str,
    block_pattern: re.Pattern[str],
    style: AssStyle = _PLAIN,
    styles: Mapping[str, AssStyle] = {},
) -> tuple[str, str]:
    """Return `text` with its ASS override blocks turned into WebVTT tags, and the cue settings."""
    runs, is_drawing, (tags, alignment), current = [], False, style, style
    for index, part in enumerate(block_pattern.split(text)):
        if index % 2 == 0:
            runs.append(("" if is_drawing else part, tags))
            continue
        for name, digits, style_name in _ASS_TAG.findall(part):
            value = int(digits or 0)
            if not name:  # \r goes back to the line's style, or to a named one
                current = styles.get(style_name.strip().lower(), style)
                tags = current.tags
            elif name == "p":
                is_drawing = value > 0
            elif name in ("an", "a"):
                keypad = value if name == "an" else _KEYPAD_BY_SSA_ALIGNMENT.get(value, value)
                alignment = keypad or style.alignment
            else:  # with no value it is as the style has it; \b also takes a font's weight
                is_on = (value == 1 or value > 500) if digits else name in current.tags
                tags = tags.replace(name, "") + name * is_on
    return _with_tags(runs), _settings_for(alignment)


def _settings_for(alignment: int) -> str:
    if not 1 <= alignment <= 9:
        return ""
    row, column = divmod(alignment - 1, 3)
    line, align = ("", "line:50%", TOP_OF_SCREEN)[row], ("align:left", "", "align:right")[column]
    return f"{line} {align}".strip()


def _with_tags(runs: Iterable[tuple[str, str]]) -> str:
    """Join runs of text, with their tags opened and closed so that they nest."""
    output, open_tags = [], ""
    for text, tags in [*(run for run in runs if run[0]), ("", "")]:
        while not set(open_tags) <= set(tags):
            output.append(f"</{open_tags[-1]}>")
            open_tags = open_tags[:-1]
        opened = "".join(name for name in tags if name not in open_tags)
        output += [*(f"<{name}>" for name in opened), text]
        open_tags += opened
    return "".join(output)


def _make_cue_text(text: str, settings: str = "") -> CueText:
    """Return a `CueText` with no blank line and no `-->`, either of which would end the cue."""
    lines = (line.strip() for line in text.replace("\0", "").replace("-->", "--&gt;").splitlines())
    body = "\n".join(filter(None, lines))
    return CueText(body if re.sub("<[^<>]*>", "", body).strip() else "", settings)
