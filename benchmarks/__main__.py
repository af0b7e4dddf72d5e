"""Every speed figure beside its baseline: ``python -m benchmarks [NAME...]``. It takes about 35 minutes."""

import platform
import shutil
import subprocess
import sys

import psutil

from benchmarks.common import confine_lsl

NAMES = (
    "step",
    "ring",
    "continuous",
    "scaling",
    "startup",
    "latency",
    "erp",
    "display",
    "files",
    "day",
    "endurance",
    "load",
)
NEED_A_SCREEN = ("startup", "erp", "display")


def main(names):
    if unknown := set(names) - set(NAMES):
        return f"No benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}"
    print(f"{platform.platform()}, {psutil.cpu_count()} processors, Python {platform.python_version()}")
    missed = []
    with confine_lsl():
        for name in names or NAMES:
            print(f"\n## {name}", flush=True)
            virtual = name in NEED_A_SCREEN and shutil.which("xvfb-run")
            screen = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"] if virtual else []
            if subprocess.run([*screen, sys.executable, "-m", f"benchmarks.{name}"]).returncode:
                missed.append(name)
    return f"\nMissed a target, or failed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
