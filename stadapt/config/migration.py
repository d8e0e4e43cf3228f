"""Bring the settings that an earlier release stored, in a preset or a ladder, up to date."""

from stadapt.files.document import Document

_RENAMED_KEYS = {"max_quality": "quality"}


def migrate_settings(document: Document) -> None:
    """Give each renamed setting its present key, in place."""
    is_ladder = isinstance(document.data.get("settings"), dict)
    settings, place = (
        (document.data["settings"], ("settings",)) if is_ladder else (document.data, ())
    )
    for old, new in _RENAMED_KEYS.items():
        if old not in settings:
            continue
        if settings[old] is not None and settings.get(new) is not None:
            raise document.error((*place, old), f"It is the old name of {new}. Give only one.")
        value = settings.pop(old)
        if settings.get(new) is None:
            settings[new] = value
            if line := document.lines.get((*place, old)):
                document.lines[(*place, new)] = line
