"""Check liblsl, its settings, OpenGL, Qt's libraries and audio, and name each fix.

The exit code is 1 if LSL or its settings are at fault. The monitor runs without a window or sound, so these only warn.
"""

import argparse

_SETTINGS_FIX = (
    "correct the file or LSLAPICFG. A file is UTF-8 without a byte order mark and holds [section] and key = value"
    " lines, each key once; a comment is a whole line that starts with ;"
)


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.display.system import check_audio, check_window
    from entrowatch.streamer.lsl.diagnosis import examine_lsl
    from entrowatch.streamer.lsl.library import INSTALL_ADVICE

    lsl = examine_lsl()
    if lsl.error:
        _say("FAILED", "liblsl", f"cannot be loaded: {lsl.error}", INSTALL_ADVICE)
    else:
        _say("ok", "liblsl", lsl.version)
        in_force = f"in force: {lsl.settings or 'the defaults, which search the local network by multicast'}"
        if lsl.rejected:
            _say("FAILED", "LSL settings", f"{lsl.rejected}; {in_force}", _SETTINGS_FIX)
        else:
            _say("ok", "LSL settings", in_force)
    for subject, finding in (("Qt and OpenGL", check_window()), ("audio", check_audio())):
        _say("ok" if finding.works else "warning", subject, finding.detail, finding.fix)
    return 1 if lsl.error or lsl.rejected else 0


def _say(verdict: str, subject: str, detail: str, fix: str = "") -> None:
    print(f"{verdict:8}{subject:15}{detail}" + (f"\n{'':23}Fix: {fix}" if fix else ""), flush=True)
