"""Everything that a program can rely on: commands, flags, JSON keys and the library's names.

At a release, `python tests/surface.py > tests/release/surface-COMMIT.txt` records it, one fact to
a line. It looks only through the public interface, so that it runs on any release.
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import typer

import stadapt
from clips import QUICK, clip_frames, noisy, save_y4m
from stadapt.cli.main import app

FORMAT1 = Path(__file__).parent / "format1"
METRICS = "vstr,vstr-2022,vstr-2020,strred,speed,vmaf,psnr,ssim,ms-ssim,vif"
FOR_AN_AUDIENCE = "--audience 3g --screen tv --rungs 2 --speed fast -o audience.yaml".split()


def command_facts(command=None, name="stadapt"):
    command = command or typer.main.get_command(app)
    yield f"command {name}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for place, each in enumerate(arguments, 1):
        yield f"command {name}: argument {place} takes {'several' if each.nargs < 0 else 'one'}"
    for each in command.params:
        if each not in arguments:
            kind = "a switch" if each.is_flag else "a value"
            need = "required" if each.required else "optional"
            yield from (f"command {name}: {flag} is {kind}, {need}" for flag in each.opts)
    for child_name, child in getattr(command, "commands", {}).items():
        yield from command_facts(child, f"{name} {child_name}")


def call_facts(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        where = f"at {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.description
        default = "" if each.default is each.empty else f", default {each.default!r}"
        yield f"library {name}({each.name}): {where}{default}"


def library_facts():
    for name in stadapt.__all__:
        value = getattr(stadapt, name)
        yield f"library {name}"
        if inspect.isfunction(value):
            yield from call_facts(name, value)
            continue
        yield from (f"library {name} is a {base.__name__}" for base in public_bases(value))
        if dataclasses.is_dataclass(value):
            yield from call_facts(name, value)
        members = {*getattr(value, "model_fields", ()), *vars(value)}
        yield from (f"library {name}.{m}" for m in members if not m.startswith(("_", "model_")))
    for method in ("save", "to_dict"):
        yield from call_facts(f"Ladder.{method}", getattr(stadapt.Ladder, method))


def public_bases(kind):
    known = (Exception, ValueError, stadapt.StadaptError, stadapt.Point)
    return [base for base in known if issubclass(kind, base) and base is not kind]


def run(*arguments):
    printed = io.TextIOWrapper(io.BytesIO(), write_through=True)
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        app(list(map(str, arguments)), standalone_mode=False)
    return printed.buffer.getvalue().decode()


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, child in value.items():
            yield f"{path}.{key}"
            yield from key_paths(child, f"{path}.{key}")
    elif isinstance(value, list):
        for child in value:
            yield from key_paths(child, f"{path}[]")


def write_inputs():
    frames = clip_frames(320, 180, 10)
    save_y4m("a.y4m", frames)
    save_y4m("b.y4m", noisy(frames, 4))
    save_y4m("long.y4m", clip_frames(128, 72, 80), 20)
    Path("empty.y4m").touch()
    Path("mine.yaml").write_text(
        "rungs: [{height: 72, bitrate: 100k}, {height: 108, bitrate: 600k}]"
    )
    points = [
        f"{name},{size},{fps},{cost * 2**n},{60 + n * 7 - cost / 99},{n}"
        for name in "ab"
        for size, fps, cost in (("1080p", 60, 900), ("720p", 60, 700), ("720p", 30, 400))
        for n in range(3)
    ]
    Path("points.csv").write_text("\n".join(["content,size,fps,kbps,quality,level", *points]))
    ratings = [
        f"{subject},{video},c,{int(video == 0)},{9 - video + subject * video % 3}"
        for subject in range(6)
        for video in range(6)
    ]
    Path("ratings.csv").write_text(
        "\n".join(["subject,video,content,is_reference,score", *ratings])
    )
    Path("pairs.csv").write_text("reference,distorted,content,mos\na.y4m,b.y4m,a,3\n")


def output_facts():
    """Runs every command that prints JSON or writes a table, in the current folder."""
    write_inputs()
    table = FORMAT1 / "features.csv"
    one_job = ("--jobs", 1)
    labels = ("--score", "model_labelled_score")
    calls = {
        "ladder": ("a.y4m", "--targets", "100k,3M", "--compare", "mine.yaml", *QUICK),
        "ladder (sampled)": ("long.y4m", "--targets", "9M", "--qps", 40, "--samples", 2, *QUICK),
        "ladder (audience)": ("long.y4m", "--frames", 16, *FOR_AN_AUDIENCE, *one_job),
        "ladder (dry run)": ("a.y4m", "empty.y4m", "--dry-run"),
        "report": (FORMAT1 / "ladder.yaml",),
        "encode": ("ladders/a.yaml", "-o", "out", "--hls", "--rate-control", "qp", *one_job),
        "encode (dry run)": ("ladders/a.yaml", "-o", "out", "--dry-run"),
        "inspect": ("a.y4m", *one_job),
        "inspect (several)": ("a.y4m", "b.y4m", "--no-encode", *one_job),
        "score": ("a.y4m", "b.y4m", "--metric", METRICS, "--per-frame", "-"),
        "hull": ("points.csv", "--targets", "1M,2M"),
        "cache info": (),
        "study opinions": ("ratings.csv",),
        "study train": (table, "--metric", "vstr", *labels),
        "study evaluate": (table, "--metric", "qp,bitrate", "--splits", 2, *labels),
        "study calibrate": (table, "--metric", "vstr,vstr-2022"),
    }
    for name, arguments in calls.items():
        document = json.loads(run(*name.split(" (")[0].split(), *arguments, "--json"))
        yield from (f"json {name}: {path}" for path in key_paths(document))
    for kind in ("json", "mediaconvert"):
        document = json.loads(run("export", "ladders/a.yaml", "--format", kind))
        yield from (f"json export {kind}: {path}" for path in key_paths(document))

    run("study", "features", "pairs.csv", *one_job)
    tables = {
        "export": run("export", "ladders/a.yaml", "--format", "csv"),
        "study opinions": run("study", "opinions", "ratings.csv"),
        "study features": Path("features.csv").read_text(),
    }
    for name, text in tables.items():
        yield from (f"csv {name}: {column}" for column in next(csv.reader(text.splitlines())))


def attribute_paths(value, path):
    if isinstance(value, tuple) and not hasattr(value, "_fields"):
        for child in value:
            yield from attribute_paths(child, f"{path}[]")
        return
    kinds = ("model_fields", "__dataclass_fields__", "_fields")
    for name in (name for kind in kinds for name in getattr(type(value), kind, ())):
        yield f"{path}.{name}"
        yield from attribute_paths(getattr(value, name), f"{path}.{name}")


def result_facts():
    """The attributes of the library's results, from the files that `output_facts` left."""
    delivery = stadapt.encode_ladder("ladders/a.yaml", "out", rate_control="qp", jobs=1)
    yield from attribute_paths(delivery, "result Delivery")
    for name in ("ladders/a.yaml", "ladders/long.yaml", "audience.yaml"):
        yield from attribute_paths(stadapt.load_ladder(name), "result Ladder")


def all_facts():
    return {*command_facts(), *library_facts(), *output_facts(), *result_facts()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.stdout.writelines(f"{fact}\n" for fact in sorted(all_facts()))
