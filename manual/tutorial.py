"""Following a tutorial from its own Markdown, as the tests and the screenshots do.

A tutorial has three kinds of block. One in ``sh`` has a command on each line. One in ``text`` quotes what the reader
sees, with ``…`` for whatever varies. Any other is a file, and its first line is a comment with the file's name.
"""

import io
import json
import re
import shlex
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import chdir, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent
from typing import Self

from entrowatch.monitor.cli.main import main
from entrowatch.streamer.children import start_apart

DOCS = Path(__file__).parent.parent / "docs"
_PROGRAMS = {"entrowatch": ["-m", "entrowatch"], "pytest": ["-m", "pytest"], "python": []}
_PATIENCE_SECONDS = 120.0


def blocks_of(markdown: str) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return [(language, dedent(text)) for language, text in re.findall(r"(?ms)^ *```(\w*)\n(.*?)^ *```$", markdown)]


def is_quoted(quote: str, text: str) -> bool:
    """Whether ``text`` has each line of ``quote``, in that order. Spacing and the direction of slashes do not count."""

    def plain(words: str) -> str:
        return re.sub(r"[ \t]+", " ", words).replace("\\", "/").strip()

    lines = iter(plain(text).splitlines())
    patterns = (".*".join(map(re.escape, plain(line).split("…"))) for line in quote.splitlines() if line.strip() != "…")
    return all(any(re.search(pattern, line) for line in lines) for pattern in patterns)


def wait_for(condition: Callable[[], object], problem: Callable[[], str], seconds: float = _PATIENCE_SECONDS) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(problem())
        time.sleep(0.25)


def xdotool(*arguments: object) -> None:
    subprocess.run(["xdotool", *map(str, arguments)], check=True)


def focus(title: str) -> None:
    """Wait for the window whose title has this pattern, and give it the keyboard."""
    command = ["xdotool", "search", "--onlyvisible", "--name", title, "windowraise", "windowfocus"]
    # It is tried again, because a review replaces its window when it has analysed a recording.
    wait_for(lambda: subprocess.run(command, capture_output=True).returncode == 0, lambda: f"no window is {title}")


@dataclass
class Terminal:
    """A command that was started, and the file with all that it prints."""

    process: subprocess.Popen[bytes]
    log: Path

    def output(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait(self) -> None:
        """Wait for it to end well."""
        if self.process.wait(_PATIENCE_SECONDS):
            raise AssertionError(f"{self.process.args!r} ended with {self.process.returncode}:\n{self.output()}")

    def stop(self) -> None:
        """End it in good order, as Ctrl-C does."""
        self.process.terminate()
        self.wait()


class Tutorial:
    """The steps of a page, to be taken in their order in ``folder``. Leaving one out is an error."""

    def __init__(self, markdown: str, folder: Path) -> None:
        self.folder = folder
        self._terminals: list[Terminal] = []
        self._steps: deque[tuple[str, str]] = deque()
        for language, text in blocks_of(markdown):
            self._steps += [(language, part) for part in (text.splitlines() if language == "sh" else [text])]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        for terminal in self._terminals:
            terminal.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                terminal.process.wait(10)
            terminal.process.kill()
            terminal.process.wait()
        if kind is None and self._steps:
            raise AssertionError(f"this step was not taken: {self._steps[0][1]}")

    def start(self, word: str, *extra: object) -> Terminal:
        """Start the next command, which has ``word`` in it, with further arguments."""
        program, *arguments = self._next_command(word, extra)
        log = self.folder / f".terminal-{len(self._terminals)}"
        command = [sys.executable, "-u", *_PROGRAMS[program], *arguments]
        with log.open("wb") as file:
            process = start_apart(command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
        self._terminals.append(Terminal(process, log))
        return self._terminals[-1]

    def run(self, word: str, *extra: object, code: int = 0) -> None:
        """Likewise run a command on files, in this process. It has to print what the page quotes next."""
        _, *arguments = self._next_command(word, extra)
        with chdir(self.folder), redirect_stdout(io.StringIO()) as output:
            if main(arguments) != code:
                raise AssertionError(f"{shlex.join(arguments)} did not end with {code}:\n{output.getvalue()}")
        while self._steps and self._steps[0][0] == "text":
            self.see(output.getvalue, seconds=0)

    def finish(self, terminal: Terminal) -> None:
        """Wait for a command to end well, and to have printed what the page quotes next."""
        terminal.wait()
        self.see(terminal.output, seconds=0)

    def see(self, read: Callable[[], str], seconds: float = _PATIENCE_SECONDS) -> None:
        """Wait until ``read`` gives what the page quotes next."""
        quote = self._take("text")
        wait_for(lambda: is_quoted(quote, read()), lambda: f"the page quotes\n{quote}\nbut there is\n{read()}", seconds)

    def messages(self) -> str:
        """The messages of the alerts that have been saved so far. A window's banner has the same words."""
        logs = (path.read_bytes() for path in self.folder.rglob("alerts.jsonl"))
        return "\n".join(json.loads(line)["message"] for log in logs for line in log.split(b"\n")[:-1])

    def _next_command(self, word: str, extra: tuple[object, ...]) -> list[str]:
        """Its words. The files that stand before it on the page are saved."""
        while self._steps[0][0] not in ("sh", "text"):
            self._save_file(self._steps.popleft()[1])
        words = shlex.split(self._take("sh"))
        if word not in words:
            raise AssertionError(f"the next command is {shlex.join(words)}, which has no {word}")
        return [*words, *map(str, extra)]

    def _save_file(self, text: str) -> None:
        if not (name := re.match(r"# (\S+\.\w+)\n", text)):
            raise AssertionError(f"this block does not begin with the name of its file:\n{text}")
        path = self.folder / name[1]
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def _take(self, language: str) -> str:
        if self._steps[0][0] != language:
            raise AssertionError(f"this step was not taken: {self._steps[0][1]}")
        return self._steps.popleft()[1]
