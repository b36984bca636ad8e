import inspect
import re
import sys
from importlib import import_module

import pytest

from steadystop.cli._main import COMMANDS, main


@pytest.fixture
def help_of(monkeypatch, capsys):
    def help_of(*words):
        monkeypatch.setattr(sys, "argv", ["steadystop", *words, "--help"])
        with pytest.raises(SystemExit, match="0"):
            main()
        return capsys.readouterr().out

    return help_of


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_whole_summary_and_an_example_of_its_own_options(help_of, name):
    doc = inspect.getdoc(import_module(f"steadystop.cli._{name}").command)
    assert " ".join(doc.partition("\n\n")[0].split()) in " ".join(help_of().split())
    text, _, options = help_of(name).partition("\nOptions:")
    assert not re.search(r"<(list|str|path|int|float)\b", text + options)
    assert "{" not in text.splitlines()[0]
    examples = re.findall(rf"^ +steadystop {name} (.*)", text, re.MULTILINE)
    assert examples
    for example in examples:
        for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", example.partition("-- ")[0]):
            assert re.search(rf" {flag}[ ,]", options)


def test_an_interrupt_is_not_taken_for_a_target_that_was_not_met(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("steadystop.cli._analyze._blocks", interrupt)
    monkeypatch.setattr(sys, "argv", ["steadystop", "analyze", "-"])
    with pytest.raises(SystemExit, match="130"):
        main()
