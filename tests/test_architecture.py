import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    ("file", "line", "allowed"),
    [
        ("streamer/a.py", "from monitor import engine", False),
        ("streamer/a.py", "import simulators", False),
        ("simulators/a.py", "import monitor.engine", False),
        ("monitor/a.py", "from simulators.replay import publish", False),
        ("monitor/cli/a.py", "from simulators.replay import publish", True),
        ("monitor/cli/a.py", "import vispy", False),
        ("monitor/measures/a.py", "import streamer", False),
        ("monitor/measures/a.py", "import threading", False),
        ("monitor/measures/a.py", "import scipy.signal", True),
    ],
)
def test_the_import_check_tells_right_from_wrong(tmp_path, file, line, allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"def late():\n    {line}\n")
    check = subprocess.run([sys.executable, ROOT / ".ci/check_imports.py", tmp_path], capture_output=True, text=True)
    assert (check.returncode == 0) == allowed, check.stdout
