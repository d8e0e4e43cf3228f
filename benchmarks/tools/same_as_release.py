"""Check that this checkout makes the same ladders, streams and exports as a release does.

    python -m benchmarks.tools.same_as_release RELEASE_PYTHON FOLDER [CASE...]

RELEASE_PYTHON has the release installed, with the same dependencies as here. Its results stay in
FOLDER, so a second run makes only this checkout's. The version, the wording of notes and the cache
keys in `.stadapt.json` may differ.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
import yaml

from benchmarks.shared.common import data_folder, ffmpeg, print_table

X264 = "-c:v libx264 -preset veryfast -crf 14"
HDR10 = (
    "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:max-cll=900,300:log-level=none:"
    "master-display=G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)L(10000000,1)"
)
FILM = "-ss 14 -i {titles}/caminandes-1080p24.mp4"
FAST = "-ss 6 -i {titles}/big-buck-bunny-1080p60.mp4"
TONES = "-f lavfi -i sine=440:r=48000 -f lavfi -i aevalsrc=sin(900*t):c=5.1:s=48000"
SUBTITLES = "1\n00:00:00,500 --> 00:00:02,000\n<i>Bonjour</i>\n"

# Each source's file, and the FFmpeg arguments that make it.
SOURCES = {
    "interlaced.mp4": f"{FAST} -t 3 -vf scale=480:272,interlace -flags +ildct {X264}",
    "upright.mp4": f"{FILM} -t 3 -vf scale=360:270,setsar=4/3 {X264}",
    "rotated.mp4": "-display_rotation 90 -i upright.mp4 -c copy",
    "hdr.mp4": f"{FILM} -t 3 -s 480x270 -pix_fmt yuv420p10le -c:v libx265 -x265-params {HDR10}",
    "tracks.mkv": (
        f"{FILM} {TONES} -i fr.srt -t 8 -map 0:v -map 1 -map 2 -map 3 -vf scale=480:270 {X264} "
        "-c:a flac -metadata:s:a:0 language=eng -metadata:s:a:1 language=deu "
        "-metadata:s:s language=fre"
    ),
    "telecine.mov": (
        f"{FILM} -t 4 -vf scale=480:272,setpts=N/24/TB*1.001,fps=24000/1001,format=yuv422p10le,"
        "telecine -c:v prores_ks"
    ),
    "variable.mkv": (
        f"{FAST} -t 6 -vf scale=480:270:out_range=pc,format=yuvj420p,select=lt(mod(n\\,40)\\,31) "
        f"-fps_mode vfr {X264}"
    ),
    "raw_480x270_60fps_420_8bit.yuv": f"{FAST} -t 2 -vf scale=480:270 -pix_fmt yuv420p",
    "long.mp4": f"-i {{titles}}/sintel-trailer-720p24.mp4 -t 36 -vf scale=480:270 {X264}",
}
# Each case's source, its options for `ladder`, and its options for `encode`.
CASES = {
    "interlaced": ("interlaced.mp4", "--targets 150k,600k", ""),
    "rotated": ("rotated.mp4", "--targets 150k,600k --speed veryfast", "--rate-control vbr"),
    "hdr": ("hdr.mp4", "--targets 150k,600k --speed veryfast", "--verify"),
    "hdr-x264": ("hdr.mp4", "--targets 300k --codec x264 --metric psnr", "--rate-control qp"),
    "tracks": ("tracks.mkv", "--rungs 3 --speed fast", ""),
    "telecine": ("telecine.mov", "--targets 300k --codec svtav1 --speed fast", ""),
    "variable": ("variable.mkv", "--targets 300k --codec vp9 --start 2 --speed fast", ""),
    "raw": ("raw_480x270_60fps_420_8bit.yuv", "--audience 3g --rungs 2 --speed veryfast", ""),
    "long": ("long.mp4", "--targets 80k,300k --codec x264 --speed veryfast --crop auto", ""),
}


def make_sources(folder: Path) -> None:
    (folder / "fr.srt").write_text(SUBTITLES)
    titles = data_folder() / "titles"
    for name, arguments in SOURCES.items():
        if not (folder / name).exists():
            words = [word.replace("{titles}", str(titles)) for word in arguments.split()]
            words = [folder / word if (folder / word).is_file() else word for word in words]
            ffmpeg(*words, folder / name)


def run_case(python: str, folder: Path, name: str) -> None:
    source, ladder_options, encode_options = CASES[name]
    commands = [
        f"ladder ../../{source} -o ladder.yaml {ladder_options}",
        f"encode ladder.yaml -o stream --hls --dash {encode_options}",
        "export ladder.yaml -o script.sh",
        "export ladder.yaml -o rungs.csv",
    ]
    if "vp9" not in ladder_options:
        commands.append("export ladder.yaml --format mediaconvert -o job.json")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for command in commands:
        arguments = [
            python,
            "-m",
            "stadapt",
            *command.split(),
            "--jobs",
            "1",
            "--cache-dir",
            "cache",
        ]
        run = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)
        if run.returncode:
            sys.exit(f"{name}: stadapt {command} failed in {folder}:\n{run.stderr}")
    shutil.rmtree(folder / "cache")


def comparable_files(folder: Path) -> dict[str, bytes]:
    files = {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".stadapt.json"
    }
    ladder = files["ladder.yaml"]
    notes = len(yaml.safe_load(ladder).get("notes", []))
    ladder = re.sub(rb"stadapt: [0-9.]+", b"stadapt: VERSION", ladder.partition(b"\nnotes:")[0])
    files["ladder.yaml"] = b"%b\n%d notes" % (ladder, notes)
    # The script names the FFmpeg program of the installation that wrote it.
    program = re.escape(Path(imageio_ffmpeg.get_ffmpeg_exe()).name.encode())
    files["script.sh"] = re.sub(rb"fallback=.*" + program, b"", files["script.sh"])
    return files


def main() -> None:
    release_python, folder, *names = sys.argv[1:]
    folder, rows = Path(folder).absolute(), []
    folder.mkdir(parents=True, exist_ok=True)
    make_sources(folder)
    for name in names or CASES:
        release, checkout = folder / "release" / name, folder / "checkout" / name
        if not (release / "ladder.yaml").exists() or (release / "cache").exists():
            run_case(release_python, release, name)
        run_case(sys.executable, checkout, name)
        before, after = comparable_files(release), comparable_files(checkout)
        different = [file for file in sorted(before | after) if before.get(file) != after.get(file)]
        rows.append([name, len(before), ", ".join(different) or "none"])
    print_table(["Case", "Files", "Different"], rows)
    sys.exit(any(row[2] != "none" for row in rows))


if __name__ == "__main__":
    main()
