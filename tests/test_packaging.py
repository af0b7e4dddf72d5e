"""The package as editors and other programs see it. ``.ci/run`` checks the wheel and the other kinds of install."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PACKAGES = ("configs", "monitor", "simulators", "streamer")
USE = "import entrowatch; assert entrowatch.load_settings('feedback').feedback.enabled; print(entrowatch.__file__)"


def python(code, folder, path=""):
    environment = {**os.environ, "PYTHONPATH": str(path)}
    result = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_a_users_own_modules_may_have_the_names_of_ours(tmp_path):
    for name in ("monitor", "simulators", "streamer"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('the user module was imported')")
    (tmp_path / "configs").mkdir()
    (tmp_path / "configs" / "params.py").write_text("own = 7")
    output = python(f"{USE}; from configs import params; print(params.own)", tmp_path, ROOT / "src")
    assert output.splitlines()[-1] == "7"


@pytest.mark.skipif(not (ROOT / "entrowatch").is_dir(), reason="needs the symbolic links, which an sdist leaves out")
def test_python_started_in_the_checkout_uses_the_checkout():
    assert python(USE, ROOT).startswith(str(ROOT))


def test_a_checkout_without_symbolic_links_works(tmp_path):
    package = tmp_path / "src" / "entrowatch"
    shutil.copytree(ROOT / "src" / "entrowatch", package, ignore=shutil.ignore_patterns(*PACKAGES))
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
        (package / name).write_text(f"../../{name}")  # what Git writes in place of a link
    assert python(USE, tmp_path / "src").startswith(str(package))
