"""Masters made from real edited titles, and FFmpeg's own scores of what is delivered from them."""

import json
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmarks.shared.common import data_folder, ffmpeg
from stadapt.source.opening import open_source

# The start of each title's file name, and the filters before it is scaled down.
TITLES = {
    "sintel": "null",
    "big-buck-bunny": "null",
    "tears-of-steel": "crop=1520:854:200:226",  # a counter is burnt into its corner
    "caminandes": "null",  # no constant was chosen with this one in view
}
NAMES = (*TITLES, "screen")
TUNING_NAMES = tuple(name for name in NAMES if name != "caminandes")
_PIECE_SECONDS = {"big-buck-bunny": 16, "screen": 24}  # these have more frames a second
_LOSSLESS = (
    "-c:v",
    "libx264",
    "-preset",
    "ultrafast",
    "-qp",
    "0",
    "-g",
    "24",
    "-pix_fmt",
    "yuv420p",
)


def original(name: str) -> Path:
    return next((data_folder() / "titles").glob(f"{name}*"))


def master(name: str, folder: Path, height: int = 360) -> Path:
    """The title at this height, without loss. It is made once."""
    path = folder / f"{name}-{height}p.mkv"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"partial-{path.name}")
        if name == "screen":
            _record_screen(partial, height)
        else:
            filters = f"{TITLES[name]},scale={height * 16 // 9}:{height}:flags=lanczos,setsar=1"
            filters += f",setpts=N/({open_source(original(name)).fps})/TB"  # one has a gap
            ffmpeg("-i", original(name), "-vf", filters, *_LOSSLESS, "-c:a", "copy", partial)
        partial.rename(path)
    return path


def piece(name: str, folder: Path, height: int = 360, is_cropped: bool = False) -> Path:
    """A part of the title for trials that take many encodes: 32 s at 360p, and less if larger."""
    path = folder / f"{name}-{height}p{'-cropped' * is_cropped}-piece.mkv"
    if not path.exists():
        source, part = master(name, folder), ("-t", _PIECE_SECONDS.get(name, 32))
        filters = "null"
        if height != 360:
            source, part = original(name), ("-ss", 20, "-t", 20)
            if height > 720:
                part = ("-ss", 20, "-t", 3 if name == "big-buck-bunny" else 5)
            filters = f"{TITLES[name]}," * is_cropped
            filters += f"scale=-2:{height}:flags=lanczos,setpts=N/({open_source(source).fps})/TB"
        partial = path.with_name(f"partial-{path.name}")
        ffmpeg(*part, "-i", source, "-vf", filters, *_LOSSLESS, "-an", partial)
        partial.rename(path)
    return path


def films(folder: Path, minutes: int, height: int = 360) -> Path:
    """The films of 24 fps, end to end, and again from the start after nearly four minutes."""
    path = folder / f"films-{minutes}min-{height}p.mkv"
    if not path.exists():
        names = ("tears-of-steel", "caminandes", "sintel") * (1 + minutes // 3)
        inputs = [part for name in names for part in ("-i", master(name, folder, height))]
        joined = ("-filter_complex", f"concat=n={len(names)},settb=1/24,setpts=N", "-an", "-r", 24)
        ffmpeg(*inputs, *joined, "-t", 60 * minutes, *_LOSSLESS, path)
    return path


def _record_screen(path: Path, height: int) -> None:
    """40 s of a page of text beside a chart. It rests and scrolls in turn, under a pointer."""
    rng, width = np.random.default_rng(7), height * 16 // 9
    figure = Figure((6.4, 10.8), dpi=height / 3.6)
    words = Path(__file__).read_text().split()
    for line in range(60):
        text = " ".join(rng.choice(words, 9))[:58].replace("$", "")
        colour = ("black", "navy", "darkred")[rng.integers(3)]
        figure.text(0.02, 0.98 - line / 61, text, family="monospace", size=8, color=colour)
    for row in range(4):
        figure.add_axes((0.7, 0.04 + row / 4, 0.27, 0.18)).plot(rng.normal(size=(40, 3)).cumsum(0))
    page = path.with_suffix(".png")
    FigureCanvasAgg(figure).print_png(page)
    scroll = f"(floor(t/8)+clip((mod(t,8)-6)/2,0,1))*{height * 0.38}"
    pointer = "x='W/2+W/3*sin(t*0.9)':y='H/2+H/3*sin(t*0.5)'"
    filters = f"[0]crop={width}:{height}:0:'{scroll}'[page];[page][1]overlay={pointer}"
    ffmpeg(
        *("-loop", 1, "-framerate", 30, "-i", page, "-f", "lavfi", "-i", "color=black:8x12:r=30"),
        *("-filter_complex", filters, "-t", 40, *_LOSSLESS, path),
    )
    page.unlink()


def frame_scores(file: Path, source: Path, model: str = "vmaf_v0.6.1") -> np.ndarray:
    """Each frame's VMAF at full screen, by the FFmpeg program. Frames are paired by number."""
    # If only one input states its matrix, FFmpeg takes the other for BT.601, and converts it.
    by_number = "settb=1,setpts=N,setparams=colorspace=bt709,format=yuv420p10le"
    width, height = open_source(source).size
    scale = min(1920 / width, 1080 / height)
    shown = f"{by_number},scale={round(width * scale)}:{round(height * scale)}:flags=bicubic"
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.json"
        graph = (
            f"[0:v]{shown}[a];[1:v]{shown}[b];"
            f"[a][b]libvmaf=model=version={model}:n_threads=2:log_fmt=json:log_path={log}"
        )
        ffmpeg("-i", file, "-i", source, "-lavfi", graph, "-an", "-f", "null", "-")
        return np.array([each["metrics"]["vmaf"] for each in json.loads(log.read_text())["frames"]])
