"""Read an HLS playlist of either kind, and the media playlists that it names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import m3u8

from stadapt.basics import limits
from stadapt.basics.languages import language_tag
from stadapt.check.manifests.folder import ManifestFolder
from stadapt.check.manifests.offer import Label, Offer, Piece, Segment, Track, Variant

_TAGS_READ = {
    "#EXTINF",
    *(f"#EXT-X-{each}" for each in ("STREAM-INF", "I-FRAME-STREAM-INF", "MEDIA", "VERSION")),
    *(f"#EXT-X-{each}" for each in ("TARGETDURATION", "MAP", "BYTERANGE", "DISCONTINUITY")),
}
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "mhm1", "dts")
_TEXT_CODECS = ("wvtt", "stpp")
_FIRST_VERSION_WITH_DECIMALS = 3


def read_hls(folder: ManifestFolder) -> Offer:
    """Return what the folder's manifest offers."""
    master, tracks = _parse(folder, folder.manifest), dict[Path, Track]()
    if not master["is_variant"]:
        return Offer(folder.manifest, "HLS", (Variant(_track(folder, folder.manifest, master)),))

    def track_at(address: str, codec_string: str = "") -> Track:
        if (path := folder.locate(address, folder.path)) not in tracks:
            track = _track(folder, path, _parse(folder, path))
            tracks[path] = replace(track, codec_string=codec_string)
        return tracks[path]

    def group(kind: str, name: str | None) -> tuple[Track, ...]:
        members = (e for e in master["media"] if (e.get("type"), e.get("group_id")) == (kind, name))
        return tuple(track_at(each["uri"]) for each in members if each.get("uri"))

    for each in (*master["media"], *master["iframe_playlists"]):  # also those that are not read
        folder.locate(each.get("uri", ""), folder.path)
    variants, sounds = [], [each for each in master["media"] if each.get("type") == "AUDIO"]
    for playlist in master["playlists"]:
        stated = playlist["stream_info"]
        codecs = [each.strip() for each in stated.get("codecs", "").split(",")]
        video = [e for e in codecs if not e.lower().startswith((*_SOUND_CODECS, *_TEXT_CODECS))]
        is_sound = not video or any(e.get("uri") == playlist["uri"] for e in sounds)
        if is_sound and "resolution" not in stated:  # for a poor connection
            folder.locate(playlist["uri"], folder.path)
            continue
        variants.append(
            Variant(
                track_at(playlist["uri"], next(iter(video), "")),
                group("AUDIO", stated.get("audio")),
                group("SUBTITLES", stated.get("subtitles")),
                stated.get("bandwidth"),
                stated.get("average_bandwidth"),
            )
        )
    labels = (_labels(master["media"], kind) for kind in ("AUDIO", "SUBTITLES"))
    return Offer(folder.manifest, "HLS", tuple(variants), next(labels), next(labels))


def _parse(folder: ManifestFolder, path: Path) -> Any:
    text = folder.read(path)
    if not text.startswith("#EXTM3U"):
        raise folder.refusal(f"is not HLS: {path.name} lacks #EXTM3U", "Give a playlist")
    folder.count_track(text.count("#EXTINF") + text.count("#EXT-X-MAP") // 2)
    if text.count("-STREAM-INF") + text.count("#EXT-X-MEDIA:") > limits.MAX_VARIANTS:
        raise folder.refusal(
            f"is over the limit of {limits.MAX_VARIANTS} variants and tracks", "Check a part of it"
        )

    def is_passed_over(line: str, *_: object) -> bool:
        tag = line.partition(":")[0]
        if tag in ("#EXT-X-KEY", "#EXT-X-SESSION-KEY") and "METHOD=NONE" not in line:
            raise folder.encrypted()
        if tag in _TAGS_READ and len(line) > limits.MAX_ADDRESS_CHARACTERS:
            raise ValueError(f"its {tag} is too long")
        return tag not in _TAGS_READ

    return m3u8.parse(text, custom_tags_parser=is_passed_over)


def _track(folder: ManifestFolder, path: Path, playlist: Any) -> Track:
    name, segments, end = folder.name_of(path), list[Segment](), 0
    if playlist["is_variant"]:
        raise folder.refusal(f"names {name}, which lists variants too", "Check that one")
    headers: dict[tuple[str, str | None], Piece] = {}

    def piece(address: str, byte_range: str | None, follows: int) -> Piece:
        if (file := folder.locate(address, path.parent)) == path:
            raise folder.refusal(f"has {name}, which names itself", "Package the stream again")
        size, _, start = (byte_range or "").partition("@")
        return Piece(file, int(start or follows), int(size)) if byte_range else Piece(file)

    for each in (each for each in playlist["segments"] if "uri" in each):
        media, header = piece(each["uri"], each.get("byterange"), end), None
        end = media.start + (media.size or 0)
        if stated := each.get("init_section"):
            key = stated["uri"], stated.get("byterange")
            header = headers[key] = headers.get(key) or piece(*key, 0)
        segments.append(Segment(media, each["duration"], header, each["discontinuity"]))
    return Track(
        name,
        tuple(segments),
        has_exact_durations=int(playlist.get("version", 1)) >= _FIRST_VERSION_WITH_DECIMALS,
        target_duration=playlist.get("targetduration", 0),
    )


def _labels(media: list[dict[str, str]], kind: str) -> tuple[Label, ...]:
    """Return the labels of the fullest group. The others offer the same at other bitrates."""
    groups: dict[str | None, list[Label]] = {}
    for each in (each for each in media if each.get("type") == kind):
        label = Label(language_tag(each.get("language")), each.get("name", ""))
        groups.setdefault(each.get("group_id"), []).append(label)
    return max(map(tuple, groups.values()), key=len, default=())
