import time

from entrowatch.monitor.live import session  # noqa: F401 (It has to import the real compile_kernels.)
from entrowatch.simulators import replay


def test_the_patient_waits_for_a_slow_compilation_but_for_a_short_head_start(cli, monkeypatch):
    events = []
    publish = replay.publish

    def compile_slowly(settings):
        time.sleep(1)
        events.append("compiled")

    def note_publishing(*arguments, head_start):
        events.append(head_start)
        publish(*arguments, head_start=head_start)

    monkeypatch.setattr("entrowatch.monitor.cli.commands.demo._MOST_HEAD_START_SECONDS", 0.5)
    monkeypatch.setattr("entrowatch.monitor.live.compiling.compile_kernels", compile_slowly)
    monkeypatch.setattr(replay, "publish", note_publishing)
    assert cli("demo", "--headless", "--duration", 1).code == 0
    assert events == ["compiled", 0.5]
