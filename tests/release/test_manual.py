"""The manual's commands run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from docs.make_options import reference
from streams import encoded, film, shaka

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.quick
def test_the_reference_of_options_is_current():
    assert (ROOT / "docs" / "options.md").read_text() == reference(), "Run `make reference`."


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.quick
@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "benchmarks/RESULTS.md"])
def test_no_link_is_dead(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The files that the manual's commands name. A preset beside each title keeps it quick."""
    folder = tmp_path_factory.mktemp("examples")
    source = film(folder / "film.mov", 4, size=(128, 72), sound="pcm_s16le")
    quick = "speed: ultrafast\nscreen: native\njobs: 1\nmax_step: 4\n"
    (folder / "masters").mkdir()
    for place in (folder, folder / "masters"):
        (place / "film.yaml").write_text(quick)
    shutil.copy(source, folder / "masters")
    shutil.copy(encoded(source, folder / "old.mp4"), folder / "encoded.mp4")
    shaka([folder / "old.mp4"], folder=folder / "old")
    (folder / "catalogue.yaml").write_text(blocks("stream.md", "yaml")[0] + quick)
    (folder / "viewers.csv").write_text(blocks("quality.md", "csv")[0])
    (folder / "film.fr.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nBonjour\n")
    points = [f"{h},30,{k},{k**0.5 + h / 90}" for h in (540, 1080) for k in (400, 1900, 7000)]
    (folder / "points.csv").write_text("\n".join(["height,fps,kbps,quality", *points]))
    ratings = [f"{s},{v},{1 + (v + s % 2 * v // 3) % 5}" for s in range(6) for v in range(8)]
    (folder / "ratings.csv").write_text("\n".join(["subject,video,score", *ratings]))
    return folder


@pytest.mark.usefixtures("shared_analysis")
@pytest.mark.parametrize(
    "page", [e for e in PAGES if "\n    stadapt " in e.read_text()], ids=lambda e: e.name
)
def test_a_pages_commands_run_in_their_order(cli, examples, page):
    shutil.copytree(examples, ".", dirs_exist_ok=True)
    if page.name == "check.md":  # it takes the stream of the first page as given
        assert cli("stream", "film.mov", "-o", "film", "--rungs", 1).status == 0
    for line in re.findall(r"^    stadapt (.*)$", page.read_text(), re.MULTILINE):
        words = shlex.split(line, comments=True)
        run = cli(*words, *("--screen", "native") * (words[0] == "check"))
        assert run.status == 0, f"{line}: {run.err}{run.out}"


def test_the_librarys_example_runs(examples, capsys):
    shutil.copytree(examples, ".", dirs_exist_ok=True)
    example = blocks("library.md", "python")[0].replace(
        '"film").warn', '"film", screen="native").warn'
    )
    Path("example.py").write_text(example)
    runpy.run_path("example.py")
    assert "\n()\n128 72 24 " in capsys.readouterr().out
