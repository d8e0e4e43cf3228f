from fractions import Fraction
from pathlib import Path

import pytest

from clips import clip_frames, save_raw
from stadapt import InputError
from stadapt.config.bundled import bundled
from stadapt.config.presets import resolve

pytestmark = pytest.mark.quick

SOURCE = Path("title.yuv")


def settings_from(text, encoding="utf-8", **flags):
    Path("title.yaml").write_bytes(text.encode(encoding))
    return resolve(SOURCE, flags).settings


def test_later_layers_win():
    settings = settings_from("extends: study\nspeed: fast\nfps: 50\n", fps="25")
    assert (settings.search, settings.speed, settings.fps, settings.min_fps) == (
        "full",
        "fast",
        25,
        23,
    )


def test_where_a_titles_preset_is_looked_for():
    Path("presets").mkdir()
    Path("presets/title.yaml").write_text("fps: 24")
    assert resolve(SOURCE, {}).settings.fps == 24
    assert settings_from("fps: 25").fps == 25
    Path("other.yaml").write_text("fps: 30")
    assert resolve(SOURCE, {}, "other.yaml").settings.fps == 30
    under = resolve(SOURCE, {}, "quick").settings
    assert (under.fps, under.speed) == (25, "superfast")


def test_asking_for_automatic_rungs_overrides_a_presets_targets():
    assert settings_from("targets: 1M", rungs="4").targets is None


@pytest.mark.parametrize("name", ["study", "quick", "apple-hls"])
def test_built_ins_are_valid(name):
    assert resolve(SOURCE, {}, name).presets == (bundled("presets")[name],)


def test_save_preset_keeps_what_was_worked_out_and_any_earlier_file(cli):
    save_raw(SOURCE, clip_frames())
    cli("ladder", SOURCE, "--targets", "1M", "--save-preset", "--dry-run", "--jobs", "1")
    saved = resolve(SOURCE, {}).settings
    assert saved.stored(only_given=True) == {
        "size": "256x144",
        "pix_fmt": "yuv420p",
        "targets": [1_000_000],
    }

    Path("presets/title.yaml").write_text("# mine\nfps: 25\n")
    cli("ladder", SOURCE, "--speed", "fast", "--save-preset", "--dry-run")
    assert Path("presets/title.yaml.1.bak").read_text() == "# mine\nfps: 25\n"
    assert (resolve(SOURCE, {}).settings.fps, resolve(SOURCE, {}).settings.speed) == (25, "fast")
    cli("ladder", SOURCE, "-o", "presets/title.yaml").refused("preset")


TYPED = (
    "title: caf\u00e9\nsize: 3840\u00d72160\nFPS: 29.97\nHeights: 1080p, 720P\nqps: "
    "19:23:2\nmin-step: 1,6\nCodec: X265\n"
)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_preset_as_people_save_it(encoding, newline):
    assert settings_from(TYPED.replace("\n", newline), encoding).stored(only_given=True) == {
        "title": "caf\u00e9",
        "size": "3840x2160",
        "fps": str(Fraction(30000, 1001)),
        "heights": [720, 1080],
        "qps": [19, 21, 23],
        "codec": "x265",
        "min_step": 1.6,
    }


@pytest.mark.parametrize("title", ["no", "007", "1917", "1e3", "2024-01-01", "12:30"])
def test_a_title_is_the_text_that_was_typed(title):
    assert settings_from(f"title: {title}").title == title


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fps: 30\ntargts: 1M", r"title.yaml, line 2, targts: .*Did you mean targets"),
        ("fps: 30\n\nFPS: 25", r"line 3, fps: Already set on line 1"),
        ("speed: fast\ntargets: [1M, lots]", r"line 2, targets: 'lots' is not a bitrate"),
        ("\nspeed: warp", r"line 2, speed"),
        ("rungs: many", r"line 1, rungs: .*integer, not 'many'"),
        ("extends: stud", r"line 1, extends: .*Did you mean study"),
        ("fps: [30", r"line 1: not valid YAML"),
        ("- 1\n- 2", r"key: value"),
        ("format: 2", r"preset of format 2.*Upgrade"),
        ("title: !!python/object/apply:os.getcwd []", r"tag .* not allowed"),
        ("title: &a [*a]", r"not defined"),
        (BOMB, r"aliases included"),
        ("title: " + "[" * 5000, r"Nested over 20"),
        ("#" * 5_000_000, r"over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_give_file_line_and_key(text, message):
    with pytest.raises(InputError, match=message):
        settings_from(text)


def test_a_length_in_the_flags_replaces_the_presets():
    Path("a.yaml").write_text("frames: 10")
    settings = resolve(Path("a.y4m"), {"duration": "1"}).settings
    assert (settings.frames, settings.duration) == (None, 1)
