"""Export a stream as an AWS Elemental MediaConvert job, with notes on what the job leaves out."""

import re
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.config.settings import EncodeSettings
from stadapt.decision.allocation.chunking import SEGMENT_SECONDS
from stadapt.encode import formats
from stadapt.encode.codecs import Codec
from stadapt.encode.spec import PEAK_RATIO
from stadapt.export.esam import signal_notification
from stadapt.ladder.output_paths import file_stem
from stadapt.source.colour import display_colour
from stadapt.source.description import MATRIX_NAMES, Irregularity, Orientation, Source
from stadapt.title.plan import StreamPlan
from stadapt.title.video.encodes import VideoPlan
from stadapt.title.video.renditions import Rendition
from stadapt.tracks.audio_files import STEREO_GROUP, AudioFile, audio_groups
from stadapt.tracks.choice import TrackChoice

Settings = dict[str, Any]

_COLOUR_SPACES = {"PQ": "HDR10", "HLG": "HLG_2020", "bt709": "REC_709", "bt601": "REC_601"}
_ROTATIONS = {
    Orientation(): "DEGREE_0",
    Orientation(transposed=True, flipped_horizontally=True): "DEGREES_90",
    Orientation(flipped_horizontally=True, flipped_vertically=True): "DEGREES_180",
    Orientation(transposed=True, flipped_vertically=True): "DEGREES_270",
}
_CODING_MODES = {1: "CODING_MODE_1_0", 2: "CODING_MODE_2_0", 6: "CODING_MODE_5_1"}
_UNITY, _MINUS_3, _MUTE = 0.0, -3.0, -60.0  # gains in dB
# The downmix matrix: rows are left and right; columns are L, R, C, LFE and the surrounds.
_STEREO_DOWNMIX = (
    (_UNITY, _MUTE, _MINUS_3, _MUTE, _MINUS_3, _MUTE, _MINUS_3, _MUTE),
    (_MUTE, _UNITY, _MINUS_3, _MUTE, _MUTE, _MINUS_3, _MUTE, _MINUS_3),
)
_H26X_SETTINGS = {
    "RateControlMode": "VBR",
    "QualityTuningLevel": "MULTI_PASS_HQ",
    "ParControl": "SPECIFIED",
    "ParNumerator": 1,
    "ParDenominator": 1,
    "GopClosedCadence": 1,
    "SceneChangeDetect": "DISABLED",
}
_AV1_SETTINGS = {
    "RateControlMode": "QVBR",
    "QvbrSettings": {"QvbrQualityLevel": 10},  # so that the cap sets the bitrate
    "SceneChangeDetect": "DISABLED",
}


def _codec_settings(codec: Codec) -> tuple[str, Settings]:
    """Return MediaConvert's name for the codec's format, and the settings that all rungs share."""
    if codec.format == formats.H264:
        return "H_264", _H26X_SETTINGS | {"CodecProfile": "HIGH"}
    if codec.format == formats.HEVC:
        profile = "MAIN10_MAIN" if codec.depth == 10 else "MAIN_MAIN"
        return "H_265", _H26X_SETTINGS | {"CodecProfile": profile, "WriteMp4PackagingType": "HVC1"}
    if codec.format == formats.AV1:
        return "AV1", _AV1_SETTINGS | {"BitDepth": f"BIT_{codec.depth}"}
    raise InputError(
        "MediaConvert's CMAF outputs take H.264, HEVC or AV1, and not VP9. Use --format ffmpeg."
    )


def mediaconvert_job(title: str, stream: StreamPlan) -> Settings:
    """Return a CreateJob request for CMAF with HLS and DASH.

    The user must fill in the placeholders ACCOUNT, ROLE and BUCKET.
    """
    source, tracks = stream.clip.source, stream.tracks
    audio_files, groups = tracks.audio_files, audio_groups(tracks.audio_files)
    outputs = [
        _video_output(plan, each, ",".join(groups))
        for plan in stream.videos
        for each in plan.encodes
    ]
    outputs += (
        _audio_output(each, name, tracks)
        for each in audio_files
        for name in groups
        if each in groups[name]
    )
    job_input: Settings = {
        "FileInput": f"s3://BUCKET/{source.path.name}",
        "TimecodeSource": "ZEROBASED",
        "VideoSelector": _video_selector(source),
    }
    if audio_files:
        job_input["AudioSelectors"] = {
            each.name: _audio_selector(each, tracks) for each in audio_files
        }
    if source.crop and _is_shown_as_stored(source):
        job_input["Crop"] = dict(zip(("Width", "Height", "X", "Y"), source.crop, strict=True))
    gop_seconds = _whole_gop_seconds(stream.videos[0])
    group = {
        # MediaConvert expands $words$ in a destination.
        "Destination": f"s3://BUCKET/{file_stem(title).replace('$', '_')}/",
        "FragmentLength": gop_seconds,
        "SegmentLength": gop_seconds * max(1, SEGMENT_SECONDS // gop_seconds),
        "SegmentControl": "SEGMENTED_FILES",
        "SegmentLengthControl": "GOP_MULTIPLE",
    }
    settings = {"Type": "CMAF_GROUP_SETTINGS", "CmafGroupSettings": group}
    job: Settings = {
        "Inputs": [job_input],
        "OutputGroups": [{"OutputGroupSettings": settings, "Outputs": outputs}],
    }
    if cue_points := stream.videos[0].cue_points:
        skipped = source.skipped_seconds  # the job encodes all of it
        xml = signal_notification([float(skipped + each / source.fps) for each in cue_points])
        job["Esam"] = {"SignalProcessingNotification": {"SccXml": xml}}
        for output in outputs:
            output["ContainerSettings"]["CmfcSettings"]["Scte35Esam"] = "INSERT"
    return {"Role": "arn:aws:iam::ACCOUNT:role/ROLE", "Settings": job}


def _whole_gop_seconds(plan: VideoPlan) -> int:
    """Return the keyframe interval, rounded: a fragment must be whole seconds and whole GOPs."""
    return max(1, round(plan.keyframe_interval))


def _is_shown_as_stored(source: Source) -> bool:
    """Return whether a position in the displayed picture is the same position in the file."""
    normalisation, storage = source.normalisation, source.storage
    is_resized = source.is_conformed or normalisation.scaled_size not in (None, storage.size)
    return not (is_resized or any(normalisation.orientation) or storage.has_aperture)


def _video_selector(source: Source) -> Settings:
    # The rotation is given explicitly, as the service reads it only from MOV and MP4.
    selector = {"Rotate": _ROTATIONS.get(source.normalisation.orientation, "DEGREE_0")}
    colour = display_colour(source)
    if space := _COLOUR_SPACES.get(colour.hdr or MATRIX_NAMES.get(colour.matrix, "")):
        usage = "FORCE" if source.overrides.colour else "FALLBACK"
        selector |= {"ColorSpace": space, "ColorSpaceUsage": usage}
    if source.overrides.range:
        selector["SampleRange"] = f"{source.overrides.range.upper()}_RANGE"
    return selector


def _preprocessors(source: Source) -> Settings:
    preprocessors: Settings = {}
    is_pulldown = source.cadence is not None and source.cadence.is_pulldown
    if source.is_deinterlaced or is_pulldown:
        preprocessors["Deinterlacer"] = {
            "Mode": "INVERSE_TELECINE" if is_pulldown else "DEINTERLACE",
            "Algorithm": "INTERPOLATE",
            "Control": "NORMAL" if source.storage.field_order else "FORCE_ALL_FRAMES",
        }
    if source.tone_mapped_from:
        preprocessors["ColorCorrector"] = {"ColorSpaceConversion": "FORCE_709"}
    return preprocessors


def _video_output(plan: VideoPlan, rendition: Rendition, group_names: str) -> Settings:
    source, rung, codec = plan.source, rendition.rung.promised, plan.encodes[rendition].codec
    name, shared = _codec_settings(codec)
    # MediaConvert takes no QP, and for AV1 only a maximum bitrate.
    rates = {"MaxBitrate": rung.bitrate}
    if shared["RateControlMode"] == "VBR":
        rates = {"Bitrate": rung.bitrate, "MaxBitrate": round(PEAK_RATIO * rung.bitrate)}
    gop = {"GopSize": rendition.gop, "GopSizeUnits": "FRAMES"}
    if plan.keyframe_interval != _whole_gop_seconds(plan):  # as at NTSC rates
        gop = {"GopSize": _whole_gop_seconds(plan), "GopSizeUnits": "SECONDS"}
    keeps_frames = source.speed_factor != 1 and rendition.step == 1 and not source.cadence
    settings = {
        **shared,
        **rates,
        **gop,
        "FramerateControl": "SPECIFIED",
        "FramerateConversionAlgorithm": "MAINTAIN_FRAME_COUNT"
        if keeps_frames
        else "DUPLICATE_DROP",
        "FramerateNumerator": rung.fps.numerator,
        "FramerateDenominator": rung.fps.denominator,
    }
    key = f"{name.replace('_', '').capitalize()}Settings"
    is_conformed = Irregularity.SHAPE_CHANGE in source.irregularities
    video = {
        "Width": rung.width,
        "Height": rung.height,
        "ScalingBehavior": "DEFAULT" if is_conformed else "STRETCH_TO_OUTPUT",
        "CodecSettings": {"Codec": name, key: settings},
    }
    if preprocessors := _preprocessors(source):
        video["VideoPreprocessors"] = preprocessors
    container = {"IFrameOnlyManifest": "INCLUDE"}
    if group_names:
        container["AudioRenditionSets"] = group_names
    return _output(rendition.name, container, VideoDescription=video)


def _output(name: str, container: Settings, **descriptions: object) -> Settings:
    settings = {"Container": "CMFC", "CmfcSettings": container}
    return {"NameModifier": f"_{name}", "ContainerSettings": settings, **descriptions}


def _audio_selector(file: AudioFile, tracks: TrackChoice) -> Settings:
    stream_indices = [each.index for each in tracks.streams if each.kind == "audio"]
    track_numbers = [stream_indices.index(each) + 1 for each in sorted(file.track.streams)]
    return {"SelectorType": "TRACK", "Tracks": track_numbers}


def _remix_matrix(file: AudioFile, tracks: TrackChoice) -> list[list[float]]:
    """Return the remix matrix: for each output channel, each input channel's gain in dB."""
    track = file.track
    input_channels = [
        (each.index, channel_index)
        for each in tracks.streams
        if each.index in track.streams
        for channel_index in range(len(each.channels))
    ]
    picked = [tuple(each) for each in track.picked] or input_channels
    rows = [[_UNITY if c == r else _MUTE for c in range(len(picked))] for r in range(file.channels)]
    if (track.channels, file.channels) == (8, 6):  # the back and the side pair are mixed
        rows[4][6] = rows[5][7] = _MINUS_3
    elif file.channels < track.channels:
        rows = [list(row[: len(picked)]) for row in _STEREO_DOWNMIX]
    gains = [dict(zip(picked, row, strict=False)) for row in rows]
    return [[row.get(channel, _MUTE) for channel in input_channels] for row in gains]


def _audio_output(file: AudioFile, group: str, tracks: TrackChoice) -> Settings:
    track, matrix = file.track, _remix_matrix(file, tracks)
    aac = {
        "Bitrate": file.bitrate,
        "CodingMode": _CODING_MODES[file.channels],
        "SampleRate": 48_000,
    }
    description: Settings = {
        "AudioSourceName": file.name,
        # A track has one name in every group. The service takes only letters, digits and spaces.
        "StreamName": re.sub(r"\W", "_", file.name.removesuffix("_stereo")),
        "CodecSettings": {"Codec": "AAC", "AacSettings": aac},
        "RemixSettings": {
            "ChannelsIn": len(matrix[0]),
            "ChannelsOut": len(matrix),
            "ChannelMapping": {
                "OutputChannels": [{"InputChannelsFineTune": row} for row in matrix]
            },
        },
    }
    if track.language:
        description |= {
            "LanguageCodeControl": "USE_CONFIGURED",
            "CustomLanguageCode": track.language,
        }
    container = {
        "AudioGroupId": group,
        "AudioTrackType": "ALTERNATE_AUDIO_AUTO_SELECT" + ("_DEFAULT" if file.is_default else ""),
        "DescriptiveVideoServiceFlag": "FLAG" if track.role == "description" else "DONT_FLAG",
    }
    is_repeat = group != STEREO_GROUP and file.plays_everywhere  # an output is in only one group
    return _output(
        f"{file.name}_{group}" if is_repeat else file.name,
        container,
        AudioDescriptions=[description],
    )


def mediaconvert_notes(stream: StreamPlan, options: EncodeSettings) -> list[str]:
    """Return notes on what the user must do or know before submitting the job."""
    source, tracks = stream.clip.source, stream.tracks
    storage, overrides = source.storage, source.overrides
    unsupported_options = sorted(options.model_fields_set & {"speed", "rate_control", "tuning"})
    flags = " or ".join(f"--{name.replace('_', '-')}" for name in unsupported_options)
    is_supported_input = not (storage.raw or storage.first_number is not None) and (
        source.path.suffix.lower() != ".y4m"
    )
    gop_seconds = _whole_gop_seconds(stream.videos[0])
    limits = {
        "MediaConvert reads no raw YUV, Y4M or numbered images. Wrap the source in MOV or MXF "
        "first.": not is_supported_input,
        "The ladder was made from a part of the source; this job encodes all of it.": (
            overrides.start or overrides.duration or overrides.frames
        ),
        f"MediaConvert has no {flags}: the job uses its own rate control, at top quality.": flags,
        "MediaConvert has no --encoder-params, so the job leaves them out.": (
            stream.videos[0].codec.user_params
        ),
        f"A fragment must be whole seconds, so the GOP is given as {gop_seconds} s, which "
        "MediaConvert rounds to frames.": gop_seconds != stream.videos[0].keyframe_interval,
        "--fps changed the pace. The job keeps every frame of a full-rate rung, but it cannot both "
        "change the pace and drop frames, nor retime the audio.": source.speed_factor != 1,
        "MediaConvert cannot mirror a picture, so the job leaves it as it is stored.": (
            source.normalisation.orientation not in _ROTATIONS
        ),
        "The job has no crop, as MediaConvert crops in stored pixels. Add one to the input, "
        "or the picture is stretched.": source.crop and not _is_shown_as_stored(source),
        "MediaConvert detects repeated fields or frames itself, and may keep different ones.": (
            source.cadence
        ),
        f"The job has no --audio-codec {options.audio_codec}: its audio is AAC.": (
            options.audio_codec != "aac"
        ),
        "The job has no subtitles or captions. Add the WebVTT files that `stadapt encode` writes "
        "as caption selectors.": tracks.subtitle_files,
    }
    first_note = (
        "Fill in ACCOUNT, ROLE and BUCKET. "
        "Another encoder will not match the ladder's scores exactly."
    )
    return [first_note, *(note for note, applies in limits.items() if applies)]
