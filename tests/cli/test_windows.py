"""What differs on Windows. Only the platform's name is changed, so this is no trial there."""

import errno
import os
import sys

import pytest

from stadapt.cli import main
from stadapt.cli.common import command_line

pytestmark = pytest.mark.quick


def test_a_printed_command_is_quoted_for_its_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["encode", "a b.yaml", r"c\d"]) == r'encode "a b.yaml" c\d'


@pytest.mark.parametrize(("platform", "is_closed"), [("win32", True), ("linux", False)])
def test_einval_is_a_closed_pipe_only_there(monkeypatch, platform, is_closed):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(os, "dup2", lambda *_: None)
        assert main._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == is_closed
