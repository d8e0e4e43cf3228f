import re
import shlex

import pytest
import typer

from stadapt.cli.main import app

pytestmark = pytest.mark.quick


def all_commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from all_commands(child, (*path, name))


COMMANDS = dict(all_commands())


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_has_every_flag_no_python_type_and_examples_that_parse(cli, path):
    text = cli(*path, "--help").out
    assert not re.search(r"<\w[^>]*>|\bNone\b|[{}]", text)
    for parameter in COMMANDS[path].params:
        if parameter.param_type_name == "option":
            assert all(flag in text for flag in parameter.opts)
    examples = [shlex.split(line) for line in re.findall(r"(?m)^  stadapt (.*)", text)]
    assert examples
    for words in examples:
        name = tuple(words[:2]) if tuple(words[:2]) in COMMANDS else (words[0],)
        assert name[: len(path)] == path
        COMMANDS[name].make_context("stadapt", words[len(name) :])  # raises for a wrong flag


def test_the_options_that_most_users_need_come_first(cli):
    flags = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", cli("ladder", "--help").out)
    assert flags[:4] == ["--targets", "--output", "--codec", "--speed"]


@pytest.mark.parametrize(
    "words",
    [
        "ladder --preset slow",
        "ladder --preset=VeryFast",
        "ladder --preset 6 --codec svtav1",
        "ladder -preset slow",
        "encode -o out --preset slow",
        "export --preset=slow",
    ],
)
def test_ffmpegs_preset_points_to_speed(cli, clip, words):
    cli(*words.split(), clip).refused("--speed")
