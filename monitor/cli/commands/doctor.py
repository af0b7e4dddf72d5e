"""Check LSL, graphics and sound, and say how to fix them.

    entrowatch doctor

The exit code is 1 if liblsl or its settings are at fault, or if the test of --on-alert fails. Problems with the window
or the sound are only warnings, because the monitor runs without them. See docs/devices.md.
"""

import argparse

_SETTINGS_FIX = (
    "correct the file or LSLAPICFG. A file is UTF-8 without a byte order mark and holds [section] and key = value"
    " lines, each key once; a comment is a whole line that starts with ;"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--on-alert", metavar="COMMAND", help="run this program with a test alert, as `watch` would")


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.display.system import check_audio, check_window
    from entrowatch.monitor.live.outputs.alert_command import AlertCommand
    from entrowatch.streamer.lsl.diagnosis import diagnose_lsl
    from entrowatch.streamer.lsl.library import INSTALL_ADVICE

    command = None if arguments.on_alert is None else AlertCommand(arguments.on_alert, "high")
    lsl = diagnose_lsl()
    if lsl.error:
        _print_check("FAILED", "liblsl", f"cannot be loaded: {lsl.error}", INSTALL_ADVICE)
    else:
        _print_check("ok", "liblsl", lsl.version)
        in_force = f"in force: {lsl.settings or 'the defaults, which search the local network by multicast'}"
        if lsl.rejected:
            _print_check("FAILED", "LSL settings", f"{lsl.rejected}; {in_force}", _SETTINGS_FIX)
        else:
            _print_check("ok", "LSL settings", in_force)
    for subject, finding in (("Qt and OpenGL", check_window()), ("audio", check_audio())):
        _print_check("ok" if finding.works else "warning", subject, finding.detail, finding.fix)
    if command:
        if problem := command.send_test_page():
            _print_check("FAILED", "test page", f"the command {problem}")
            return 1
        _print_check("ok", "test page", "the command took it; check that it has arrived")
    return 1 if lsl.error or lsl.rejected else 0


def _print_check(verdict: str, subject: str, detail: str, fix: str = "") -> None:
    print(f"{verdict:8}{subject:15}{detail}", flush=True)
    if fix:
        print(f"{'':23}Fix: {fix}", flush=True)
