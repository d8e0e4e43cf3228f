"""The folder of a manifest: the only place that it may name, and the limits that it must keep."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.printable import printable
from stadapt.files.text import read_text


class ManifestFolder:
    """Turns a manifest's addresses into paths, and counts what it lists."""

    def __init__(self, manifest: Path) -> None:
        self.manifest = Path(os.path.realpath(manifest))
        self.path, self._name = self.manifest.parent, manifest.name
        self._segments = self._tracks = self._characters = 0

    def refusal(self, problem: str, remedy: str) -> InputError:
        """Return the error that refuses the manifest."""
        return InputError(printable(f"{self._name} {problem}. {remedy}."))

    def encrypted(self) -> InputError:
        """Return the error for a stream that takes a key."""
        return self.refusal("is encrypted, so it cannot be decoded", "Check a clear copy of it")

    def read(self, path: Path) -> str:
        """Return the text of the manifest, or of one of its playlists."""
        if not path.is_file():
            raise self.refusal(f"names {self.name_of(path)}, which is missing", "Copy all of it")
        text = read_text(path, limits.MAX_MANIFEST_BYTES).content.strip()
        self._characters += len(text)
        self._check(self._characters, limits.MAX_PLAYLISTS_BYTES, "bytes of playlists")
        return text

    def count_track(self, segments: int) -> None:
        """Refuse a track that takes the stream past the limits. Call it before it is listed."""
        self._tracks, self._segments = self._tracks + 1, self._segments + segments
        self._check(self._tracks, limits.MAX_STREAM_TRACKS, "tracks")
        self._check(segments, limits.MAX_TRACK_SEGMENTS, "segments in a track")
        self._check(self._segments, limits.MAX_STREAM_SEGMENTS, "segments")

    def _check(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise self.refusal(f"is over the limit of {limit:,} {what}", "Check a part of it")

    def locate(self, address: str, base: Path) -> Path:
        """Return the file at an address that is relative to the folder `base`."""
        address = address.strip().replace("\\", "/")
        self._check(len(address), limits.MAX_ADDRESS_CHARACTERS, "characters in an address")
        parts = urlsplit(address)
        if parts.scheme or parts.netloc:
            raise self.refusal(
                f"names the URL {address:.80}, which is not followed",
                "Download the stream, and make its addresses relative",
            )
        # Some packagers write a file's name as it is, where they should escape it.
        escaped = self._inside(base / unquote(parts.path), address)
        if parts.path == address and "%" not in address:
            return escaped
        return escaped if os.path.exists(escaped) else self._inside(base / address, address)

    def _inside(self, path: Path, address: str) -> Path:
        real = Path(os.path.realpath(path))
        if not real.is_relative_to(self.path):
            raise self.refusal(
                f"names {address:.80}, which leads outside its own folder",
                "Put the whole stream in the manifest's folder, with no links out of it",
            )
        if real == self.manifest:
            raise self.refusal("names itself", "Package the stream again")
        return real

    def name_of(self, path: Path) -> str:
        """Return a file's path within the folder."""
        return path.relative_to(self.path).as_posix()
