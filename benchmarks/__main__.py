"""Runs the named benchmarks, or all of them within 20 minutes: ``python -m benchmarks [NAME...]``."""

import platform
import shutil
import subprocess
import sys

import psutil

from benchmarks.common import confine_lsl

NAMES = ("step", "startup", "day", "morning", "load", "latency", "display", "viewers", "ward")
NEED_A_SCREEN = ("startup", "morning", "display", "viewers", "ward")


def main(names):
    """Run each benchmark in a process of its own. Return 0, or the message to exit with."""
    unknown = set(names) - set(NAMES)
    if unknown:
        return f"No benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}"
    print(f"{platform.platform()}, {psutil.cpu_count()} processors, Python {platform.python_version()}")
    missed = []
    with confine_lsl():
        for name in names or NAMES:
            print(f"\n## {name}", flush=True)
            command = [sys.executable, "-m", f"benchmarks.{name}"]
            if name in NEED_A_SCREEN and shutil.which("xvfb-run"):
                command = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24", *command]
            if subprocess.run(command).returncode != 0:
                missed.append(name)
    return f"\nMissed a target, or failed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
