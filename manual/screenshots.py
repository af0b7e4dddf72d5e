"""Take the manual's pictures again, by following the tutorials in real windows on a virtual screen.

    python -m manual.screenshots [SERIES ...]

It needs Xvfb, xdotool and Chromium. The patients run in real time, so all series take about half an hour. Look at every
picture afterwards: the clicks and the crops are in pixels, and a busy computer shows as a lag.

The ward shows the computer's name. To keep yours out of it, run this on Linux:

    unshare --uts --map-root-user sh -c "hostname bedside && python -m manual.screenshots"
"""

import argparse
import getpass
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from PIL import Image, ImageChops, ImageGrab

from entrowatch.monitor.live.compiling import compile_kernels
from entrowatch.monitor.remote.client import RemoteSession
from entrowatch.monitor.remote.registry import running_monitors
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.user_state import FOLDER_VARIABLE
from entrowatch.streamer.lsl.library import loopback_config
from manual.tutorial import DOCS, Terminal, Tutorial, focus, wait_for, xdotool

_LAPTOP = 1366, 768
_SMALL = 1100, 620
_LONGEST_WAIT_SECONDS = 400
_DRAWING_SECONDS = 2.0
_LOADING_SECONDS = 12.0
_BROWSER = (
    "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --window-size=900,9000"
)


def thresholds() -> None:
    with following("thresholds", _LAPTOP) as tutorial:
        demo = tutorial.start("demo", "--out", "run")
        with patients_clock() as until:
            focus("demo.*entrowatch")
            until(117)
            save("thresholds-measures", screen().crop((454, 148, 1366, 740)))
            click(750, 185)
            act("type", "0.75")
            save("thresholds-limit", screen().crop((373, 135, 993, 422)))
            press("Return")
            until(120 + 44)
            save("thresholds-alert", screen().crop((0, 0, 792, 740)))
            tutorial.see(tutorial.messages)
            press("a")
            click(282, 128)
            press("Return")
            assert "below = 0.75" in (tutorial.folder / "limits.toml").read_text()
        press("ctrl+q", "q")
        demo.wait()
        tutorial.run("simulate")
        review = tutorial.start("review")
        tutorial.see(tutorial.messages)
        open_review("entrowatch review")
        press("k", "c")
        save("thresholds-review", screen())
        review.stop()
        tutorial.finish(tutorial.start("demo", "--headless", "--speed", 10, "--duration", 45))


def night() -> None:
    with following("night", _LAPTOP) as tutorial:
        tutorial.start("simulate")
        monitor = tutorial.start("watch")
        with patients_clock() as until:
            tutorial.see(monitor.output)
            focus("Bed 4.*entrowatch")
            until(45)
            save("night-ready", screen())
            until(111)
            save("night-seizure", screen().crop((0, 0, 950, 536)))
            tutorial.see(tutorial.messages)
            press("a", "n")
            act("type", "Stares, right hand jerks")
            press("Return")
            until(225)
            tutorial.see(tutorial.messages)
            until(299.5)
            time.sleep(13)
            save("night-fault", screen().crop((0, 0, 1366, 430)))
            until(335)
            press("a")
            ward = tutorial.start("ward")
            focus("entrowatch ward")
            until(458)
            tutorial.see(ward.output)
            press("a")
            ward.stop()
            focus("Bed 4.*entrowatch")
            press("ctrl+q", "w")
            tutorial.start("attach")
            focus("Bed 4.*entrowatch")
            until(500)
        press("ctrl+q", "q")
        tutorial.see(monitor.output)
        review = tutorial.start("review")
        open_review("night.*entrowatch review")
        press("v", "y")
        save("night-review", screen().crop((0, 0, 1366, 536)))
        press("2", "shift+y", "ctrl+q")
        review.wait()
        tutorial.run("report")
        save("night-report", section(tutorial.folder / "night/report.html", "summary").crop((0, 0, 900, 714)))


def feedback_study() -> None:
    with following("feedback-study", _SMALL) as tutorial:
        tutorial.start("simulate")
        experiment = tutorial.start("experiment.py")
        tutorial.see(experiment.output)
        monitor = tutorial.start("watch")
        with patients_clock() as until:
            until(52)
            save("feedback-paused", screen().crop((0, 78, 1100, 410)))
            until(73)
            rewarded = screen()
            save("feedback-reward", rewarded.crop((0, 78, 1100, 410)))
            save("feedback-strip", rewarded.crop((0, 78, 1100, 160)), "figures")
            until(160)
        monitor.wait()
        tutorial.see(experiment.output)
        sham = tutorial.start("demo")
        screens = []
        with patients_clock() as until:
            for seconds in (20, 38, 70):
                until(seconds)
                screens.append(screen())
            until(160)
        sham.wait()
        save("feedback-bar", side_by_side([each.crop((400, 20, 700, 580)) for each in screens]))
        tutorial.finish(tutorial.start("compare.py"))
        tutorial.run("report")
        save("feedback-report", section(tutorial.folder / "p01/report.html", "feedback").crop((0, 0, 900, 730)))


def regression_tests() -> None:
    with following("regression-tests", _LAPTOP) as tutorial:
        review = tutorial.start("review")
        wait_for(lambda: "over after" in tutorial.messages(), review.output)
        open_review("entrowatch review")
        press("v")
        save("regression-case", screen().crop((0, 0, 910, 536)))
        review.stop()
        tutorial.run("--update")
        tutorial.run("check")
        drawing = tutorial.folder / "entrowatch-runs/check/focal.toml.png"
        tutorial.run("--alerts-only", code=1)
        save("regression-alert", Image.open(drawing))
        tutorial.run("analysis.window=4", code=1)
        save("regression-measures", Image.open(drawing).crop((0, 0, 1210, 456)))
        tutorial.finish(tutorial.start("pytest"))
        tutorial.run("--junit")


def demos() -> None:
    """The pictures of the README."""
    limits = '--config entropy --alert "entropy < 0.75 for 5 s" --channels F7,T7,C3,O1,F8,T8,C4,O2'
    with running(f"demo focal {limits} --out run"), patients_clock() as until:
        focus("demo.*entrowatch")
        press("minus")
        until(114)
        save("measures", screen())
    with running("demo --out run"), patients_clock() as until:
        until(100)
        save("demo", screen())


def ward() -> None:
    with running("demo --beds 4") as board:
        wait_for(lambda: "possible seizure" in board.output(), board.output, _LONGEST_WAIT_SECONDS)
        time.sleep(8)
        save("ward", screen())


@contextmanager
def following(name: str, size: tuple[int, int]) -> Iterator[Tutorial]:
    with desk(size) as folder:
        markdown = (DOCS / "tutorials" / f"{name}.md").read_text(encoding="utf-8")
        with Tutorial(markdown, folder) as tutorial:
            yield tutorial


@contextmanager
def running(arguments: str) -> Iterator[Terminal]:
    """A command of entrowatch that is in no tutorial."""
    with desk(_LAPTOP) as folder, Tutorial(f"```sh\nentrowatch {arguments}\n```", folder) as tutorial:
        yield tutorial.start("entrowatch")


@contextmanager
def desk(size: tuple[int, int]) -> Iterator[Path]:
    """A new user's empty folder and screen, with a silent sound player, and with LSL confined to this computer."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "{}x{}x24".format(*size), "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with tempfile.TemporaryDirectory() as name, server:
        assert server.stdout
        home = Path(name)
        (home / "lsl_api.cfg").write_text(loopback_config())
        (home / "afplay").write_text("#!/bin/sh\n")
        (home / "afplay").chmod(0o700)
        (home / "work").mkdir()
        os.environ |= {
            "DISPLAY": f":{server.stdout.readline().strip()}",
            "QT_QPA_PLATFORM": "xcb",
            "LSLAPICFG": str(home / "lsl_api.cfg"),
            "LOGNAME": "reader",
            "PATH": f"{home}{os.pathsep}{os.environ['PATH']}",
            FOLDER_VARIABLE: str(home / "state"),
        }
        try:
            xdotool("mousemove", size[0] - 1, 77)  # There is no tooltip just below the banner.
            yield home / "work"
        finally:
            server.terminate()


@contextmanager
def patients_clock() -> Iterator[Callable[[float], None]]:
    """Gives a function that waits until the monitor has had so many seconds of EEG."""
    wait_for(running_monitors, lambda: "the monitor did not start")
    with closing(RemoteSession(running_monitors()[0], "attach")) as session:
        history = session.history
        yield lambda seconds: wait_for(
            lambda: history.end >= seconds, lambda: f"the EEG stopped at {history.end} s", _LONGEST_WAIT_SECONDS
        )


def open_review(title: str) -> None:
    """Wait for a review's window, and for its trends."""
    focus(title)
    time.sleep(_LOADING_SECONDS)
    focus(title)


def press(*keys: str) -> None:
    for key in keys:
        act("key", key)


def act(*arguments: object) -> None:
    """Use the keyboard or the mouse, and wait until the screen has changed."""
    before = screen()
    xdotool(*arguments)
    wait_for(lambda: screen() != before, lambda: f"nothing came of {arguments}")
    time.sleep(_DRAWING_SECONDS)


def click(x: int, y: int) -> None:
    """Click there, and take the pointer away before a tooltip comes."""
    act("mousemove", x, y, "click", 1, "mousemove", "restore")


def screen() -> Image.Image:
    return ImageGrab.grab(xdisplay=os.environ["DISPLAY"])


def section(report: Path, name: str) -> Image.Image:
    """One section of a report, as a browser shows it."""
    alone, picture = report.with_name("section.html"), report.with_name("section.png")
    style = f"<style>body * {{ visibility: hidden }} #{name}, #{name} * {{ visibility: visible }}</style>"
    alone.write_text(report.read_text(encoding="utf-8") + style, encoding="utf-8")
    flags = [f"--screenshot={picture}", f"--user-data-dir={report.with_name('browser')}"]
    flags += ["--no-sandbox"] if getpass.getuser() == "root" else []
    subprocess.run([*_BROWSER.split(), *flags, alone.as_uri()], check=True, capture_output=True)
    whole = Image.open(picture).convert("RGB")
    box = ImageChops.difference(whole, Image.new("RGB", whole.size, whole.getpixel((0, 0)))).getbbox()
    assert box, f"the report has no section {name}"
    return whole.crop((0, max(box[1] - 12, 0), whole.width, box[3] + 12))


def side_by_side(pictures: list[Image.Image]) -> Image.Image:
    step = pictures[0].width + 10
    row = Image.new("RGB", (step * len(pictures) - 10, pictures[0].height), "white")
    for index, picture in enumerate(pictures):
        row.paste(picture, (index * step, 0))
    return row


def save(name: str, picture: Image.Image, folder: str = "images") -> None:
    """Save it with 256 colours, which takes a third of the space."""
    path = DOCS / folder / f"{name}.png"
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)
    print(f"Wrote docs/{folder}/{path.name}", flush=True)


def main() -> None:
    series = {each.__name__: each for each in (thresholds, night, feedback_study, regression_tests, demos, ward)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SERIES", help=f"any of {', '.join(series)} (default: all)")
    compile_kernels(load_settings())  # Otherwise the first monitor would start with an alarm about its lag.
    for name in parser.parse_args().names or series:
        series[name]()


if __name__ == "__main__":
    main()
