"""The tutorials work as they are written, and the manual's commands and settings are accepted."""

import re
import shlex
import tomllib
from itertools import takewhile

import pytest

from entrowatch.monitor.cli.main import build_parser
from entrowatch.monitor.regression.expectations import read_expectations
from entrowatch.monitor.settings.loading import load_without_importing
from entrowatch.simulators.patient import load_scenario
from entrowatch.streamer.errors import InputError
from manual.tutorial import DOCS, Tutorial, blocks_of, focus, is_quoted, wait_for, xdotool
from tests.support import ROOT, unique

PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


@pytest.fixture
def follow(screen, tmp_path):
    def open_tutorial(name):
        markdown = (DOCS / "tutorials" / f"{name}.md").read_text(encoding="utf-8")
        return Tutorial(markdown.replace("MyEEG", unique()), tmp_path)

    return open_tutorial


def test_thresholds(follow):
    with follow("thresholds") as tutorial:
        # The reader adds this limit with the mouse, as the tests of the page of measures do.
        tutorial.finish(
            tutorial.start("demo", "--headless", "--speed", 30, "--duration", 45, "--alert", "entropy < 0.75 for 5 s")
        )
        tutorial.run("simulate")
        review = tutorial.start("review")
        tutorial.see(tutorial.messages)
        focus("entrowatch review")
        review.stop()
        tutorial.finish(tutorial.start("demo", "--headless", "--speed", 30, "--duration", 45))


def test_night(follow, tmp_path):
    with follow("night") as tutorial:
        tutorial.start("simulate", "--speed", 80, "--duration", 460)
        monitor = tutorial.start("watch", "--headless")
        for _ in ("the stream", "the seizure", "the electrode"):
            tutorial.see(monitor.output)
        wait_for(lambda: "seizure, right" in monitor.output(), monitor.output)
        ward = tutorial.start("ward", "--headless")
        tutorial.see(ward.output)
        ward.stop()
        viewer = tutorial.start("attach")
        focus("Bed 4.*entrowatch")
        xdotool("key", "ctrl+q", "q")
        monitor.wait()
        viewer.wait()
        tutorial.see(monitor.output)

        review = tutorial.start("review")
        focus("night.*entrowatch review")
        xdotool("key", "v", "y", "2", "shift+y", "ctrl+q")
        review.wait()
        tutorial.run("report")
    report = (tmp_path / "night/report.html").read_text(encoding="utf-8")
    assert "1 confirmed, 1 rejected" in report and "the whole EEG was read" in report


def test_feedback_study(follow, tmp_path):
    with follow("feedback-study") as tutorial:
        tutorial.start("simulate", "--speed", 30, "--duration", 170)
        experiment = tutorial.start("experiment.py")
        tutorial.see(experiment.output)
        # A busy computer may fall behind at this speed, and a stale score is never rewarded.
        tutorial.start("watch", "--headless", "--set", "feedback.stale_after=60").wait()
        tutorial.finish(experiment)
        sham = tutorial.start("demo", "--speed", 60, "--channels", "O1,O2")
        sham.wait()
        assert "No window" not in sham.output()
        tutorial.finish(tutorial.start("compare.py"))
        tutorial.run("report")
    assert 'id="feedback"' in (tmp_path / "p01/report.html").read_text(encoding="utf-8")


def test_regression_tests(follow):
    with follow("regression-tests") as tutorial:
        review = tutorial.start("review")
        focus("entrowatch review")
        review.stop()
        one_process = "--jobs", 1
        tutorial.run("--update", *one_process)
        tutorial.run("check", *one_process)
        tutorial.run("--alerts-only", *one_process, code=1)
        tutorial.run("analysis.window=4", *one_process, code=1)
        tutorial.finish(tutorial.start("pytest"))
        tutorial.run("--junit", *one_process)


def test_a_wrong_quote_and_a_step_that_is_left_out_are_noticed(tmp_path):
    markdown = "```python\n# hello.py\nprint('1 passed')\n```\n```sh\npython hello.py\n```\n```text\n2 passed\n```"
    with pytest.raises(TimeoutError, match="the page quotes"), Tutorial(markdown, tmp_path) as tutorial:
        tutorial.finish(tutorial.start("hello.py"))
    with pytest.raises(AssertionError, match="was not taken"), Tutorial(markdown, tmp_path) as tutorial:
        tutorial.start("hello.py")
    assert is_quoted("a … c\n…\n  d", "a b  c\nx\nd")
    assert not is_quoted("d\na … c", "a b c\nd")


def test_the_commands_of_the_tutorials_mean_the_same_in_bash_and_powershell():
    blocks = [block for page in DOCS.glob("tutorials/*.md") for block in blocks_of(page.read_text(encoding="utf-8"))]
    commands = [line for language, text in blocks if language == "sh" for line in text.splitlines()]
    plain_words = r'( ?([\w./=-]+|"[^"$`\\!]+")(?= |$))+'
    assert commands and [line for line in commands if not re.fullmatch(plain_words, line)] == []


def command_lines(markdown):
    """The arguments of entrowatch in the blocks of commands, whether those are fenced or indented."""
    shells = [text for language, text in blocks_of(markdown) if language in ("", "sh", "console", "powershell", "ini")]
    indented = re.findall(r"(?m)^ {4,}(\S.*)", re.sub(r"(?s)```.*?```", "", markdown))
    lines = re.sub(r"[\\`]\n", " ", "\n".join(shells + indented))
    for rest in re.findall(r"(?m)(?:^\$? *|bin/|Scripts\\|&& )entrowatch (.*)", lines):
        quoted = rest if rest.count('"') % 2 == 0 else rest.removesuffix('"')  # It may be inside cmd /c "…".
        yield list(takewhile(lambda word: word not in ("|", ">", "&", "&&"), shlex.split(quoted, comments=True)))


def test_every_command_in_the_manual_is_accepted(capsys):
    parser = build_parser()
    commands = [(page, words) for page in PAGES for words in command_lines(page.read_text(encoding="utf-8"))]
    refused = []
    for page, words in commands:
        try:
            parser.parse_args([word.replace("*", "x") for word in words])  # A wildcard would have to match a file.
        except SystemExit as stop:
            if stop.code:
                refused.append(f"{page.name}: {shlex.join(words)}: {capsys.readouterr().err}")
    assert len(commands) > 50 and refused == []


def test_every_block_of_settings_in_the_manual_loads(tmp_path):
    """So do its scenarios and expectations. Each kind of file is known by its keys."""
    path = tmp_path / "block.toml"
    blocks = [(page, *block) for page in PAGES for block in blocks_of(page.read_text(encoding="utf-8"))]
    tables = [(page, text) for page, language, text in blocks if language == "toml"]
    refused = []
    for page, text in tables:
        path.write_text(text, encoding="utf-8")
        keys = tomllib.loads(text).keys()
        try:
            if keys & {"events", "duration"}:
                load_scenario(path)
            elif keys & {"alert", "no_alert", "measure", "faults", "tolerance"}:
                read_expectations(path)
            elif not keys & {"tool", "levels"}:  # These are of pyproject.toml, and a part of a saved baseline.
                load_without_importing(path, {})
        except InputError as error:
            refused.append(f"{page.name}: {error}")
    assert len(tables) > 15 and refused == []
