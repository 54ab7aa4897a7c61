import shlex

import pytest

from simtest import commands
from simtest.commands import command_line


def test_a_posix_shell_gets_the_words_back():
    words = ["simtest", "replay", "mis túnidos", "--scenario", "it's $(a), b=2", "3"]
    assert shlex.split(command_line(words)) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\Users\José\runs", r"C:\Users\José\runs"),
        ("--replicate", "--replicate"),
        (r"C:\My runs\a", r'"C:\My runs\a"'),
        ("M=1,K=2", '"M=1,K=2"'),
        ("it's 50% & more", '"it\'s 50% & more"'),
        ("@all", '"@all"'),
        ("it's $5", "'it''s $5'"),
        ("it’s “so”", "'it’’s “so”'"),
    ],
)
def test_windows_gets_its_own_quotes(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(commands.sys, "platform", "win32")
        assert command_line([word]) == quoted
