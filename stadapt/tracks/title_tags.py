"""Read the tags that describe a title, such as its name and its date, for one file to keep."""

from stadapt.source.container import open_container
from stadapt.source.description import Source

_APPLE_PREFIX = "com.apple.quicktime."
# Those that MP4 has a place for, by FFmpeg's names.
_KEPT = (
    "title artist album_artist album composer date creation_time genre copyright comment "
    "description synopsis keywords show episode_id season_number network location"
).split()
_OTHER_NAMES = {
    "author": "artist",
    "creationdate": "date",
    "date_recorded": "date",
    "date_released": "date",
    "location.iso6709": "location",
}


def read_title_tags(source: Source, *, keep_location: bool) -> tuple[dict[str, str], list[str]]:
    """Return the tags to keep, and a note if the source's location is left out."""
    if source.storage.holds_only_pictures:
        return {}, []
    with open_container(source.path) as container:
        found = {k.lower().removeprefix(_APPLE_PREFIX): v for k, v in container.metadata.items()}
    found = {_OTHER_NAMES[key]: found[key] for key in _OTHER_NAMES if key in found} | found
    # A tag that is not UTF-8 comes with surrogates, which cannot be written.
    tags = {key: found[key].encode(errors="replace").decode() for key in _KEPT if found.get(key)}
    if keep_location or tags.pop("location", None) is None:
        return tags, []
    return tags, [
        "The source's GPS location is left out, as the file may be published; --keep-location "
        "keeps it."
    ]
