"""What a newcomer is told by ``--help``, and after a mistake in a command."""

import pkgutil
import re
import shlex

import pytest

from entrowatch.monitor.cli import commands
from entrowatch.monitor.cli.main import build_parser
from entrowatch.simulators.faults import SAMPLE_FAULTS, STREAM_FAULTS, parse_fault
from manual.commands import command_parsers

PARSERS = command_parsers()


def test_without_arguments_every_command_is_listed(cli):
    result = cli()
    listed = re.findall(r"(?m)^  (\w+) +[A-Z]", result.err)
    assert sorted(listed) == sorted(module.name for module in pkgutil.iter_modules(commands.__path__))
    assert result.code == 2
    assert cli("--help").out == result.err


@pytest.mark.parametrize("name", PARSERS)
def test_every_flag_has_a_description(name):
    assert [action.dest for action in PARSERS[name]._actions if not action.help] == []


def test_every_command_has_an_example_that_is_accepted():
    parser = build_parser()
    for name, command in PARSERS.items():
        examples = [shlex.split(line) for line in re.findall(r"(?m)^ +entrowatch (.*)", command.description)]
        assert examples[0][0] == name
        for example in examples:
            parser.parse_args(example)


def test_the_help_gives_every_fault_with_its_defaults(cli):
    shown = re.findall(r"- `(\S+)`", cli("replay", "--help").out)
    assert list(map(parse_fault, shown)) == list(map(parse_fault, SAMPLE_FAULTS | STREAM_FAULTS))


def test_a_narrow_terminal_breaks_no_example_and_no_flag(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    text = cli("watch", "--help").out
    assert "    entrowatch watch --stream MyEEG --out night\n" in text
    assert not re.search(r"\w-\n", text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyse", "night.edf"], "there is no command 'analyse'; the nearest is analyze (see entrowatch --help)"),
        (["help"], "there is no command 'help' (see entrowatch --help)"),
        (["."], "to open it, put `review` before it"),
        (["watch", "--steam=EEG"], "there is no flag --steam; the nearest is --stream (see entrowatch watch --help)"),
        (["watch", "--bed", "Bed", "4"], "'4' is one argument too many"),
        (["report", __file__], "for a recording, run `entrowatch analyze` with --report"),
        (["report", "absent"], "absent: no such folder"),
        (["replay", "focal"], "publish it with `entrowatch simulate focal`"),
    ],
)
def test_a_mistake_gets_one_line_with_the_way_on(cli, words, message):
    result = cli(*words)
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert message in result.err
