"""Two hosts with different clocks, each in a network namespace of its own, and a link between them that fails."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from entrowatch.monitor.cli.main import main
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.lsl.library import load_pylsl, loopback_config
from tests.platforms import posix_only
from tests.senders import Sender, watching
from tests.support import ROOT, wait_until

pytestmark = posix_only("namespaces")

MODULE = "tests.monitor.live.test_network"
RATE = 250
CLOCK_DIFFERENCE = 20


def ip(*words):
    subprocess.run(["ip", *words], check=True)


def become_far_host():
    socket.sethostname("far")
    print("unshared", flush=True)
    sys.stdin.readline()
    ip("address", "add", "10.0.0.2/24", "dev", "far")
    ip("link", "set", "far", "up")
    ip("link", "set", "lo", "up")
    with open("/proc/sys/net/ipv4/tcp_retries2", "w") as setting:  # noqa: PTH123
        setting.write("2")  # It gives a connection up within 2 s.


@contextmanager
def far_host(function):
    """Run a function of this module on a second host, at the other end of the link ``near``."""
    namespaces = ["unshare", "--net", "--uts", "--time", f"--monotonic={CLOCK_DIFFERENCE}", "--kill-child"]
    script = f"from {MODULE} import *; become_far_host(); {function.__name__}()"
    with subprocess.Popen(
        [*namespaces, sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as host:
        try:
            host.stdout.readline()
            ip("link", "add", "near", "type", "veth", "peer", "name", "far", "netns", str(host.pid))
            ip("address", "add", "10.0.0.1/24", "dev", "near")
            ip("link", "set", "near", "up")
            ip("link", "set", "lo", "up")
            host.stdin.close()
            yield
        finally:
            host.kill()


def run_on_near_host(function, tmp_path):
    isolated = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("ip") or subprocess.run([*isolated, "--time", "true"]).returncode:
        pytest.skip("needs iproute2 and the right to make namespaces")
    # These two addresses exist only inside the namespaces.
    peers = loopback_config().replace("KnownPeers = {127.0.0.1}", "KnownPeers = {10.0.0.2}")
    (tmp_path / "lsl_api.cfg").write_text(peers)
    command = [*isolated, sys.executable, "-c", f"from {MODULE} import *; {function.__name__}()"]
    environment = {**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def send():
    """The amplifier's host. The first channel counts the samples, and each marker's text is the count at its time."""
    eeg = Sender("amp", 3, RATE, "amp", channel_format="double64")
    eeg.edit = lambda noise, first: np.c_[first + np.arange(len(noise)), noise[:, 1:]]
    markers = Sender("amp-markers", 1, 0, "amp-markers", "Markers", "string")
    while True:
        time.sleep(0.2)
        markers.outlet.push_sample([str(count := eeg.sent)], eeg.origin + count / RATE)


def monitor():
    """The monitor's host."""
    from entrowatch.monitor.live.outputs.readings import readings_of

    with far_host(send):
        ages = []

        def note_ages(update):
            ages.extend(load_pylsl().local_clock() - r.lsl_time for r in readings_of(update, watched.session))

        with watching("amp", lambda session: session.attach("ages", note_ages)) as watched:
            # Markers wait for the clock's offset, and can then come before the first chunk that has it.
            wait_until(lambda: len(watched.items(Marker)) > 5 and watched.items(Chunk)[-1].clock_offset)
            assert watched.items(Chunk)[-1].clock_offset == pytest.approx(-CLOCK_DIFFERENCE, abs=0.1)
            assert -0.1 < min(ages) <= max(ages) < 4
            ip("link", "set", "near", "down")
            watched.wait_for("stream_lost")
            time.sleep(4)
            ip("link", "set", "near", "up")
            watched.wait_for("stream_lost", "cleared")
            resumed = watched.wait_for("gap").time
            wait_until(lambda: watched.items(Marker)[-1].time > resumed + 1)
    chunks = watched.items(Chunk)
    first = chunks[0].samples[0, 0]
    assert [chunk.samples[0, 0] - first for chunk in chunks] == [round(chunk.time * RATE) for chunk in chunks]
    markers = watched.items(Marker)
    assert len({marker.text for marker in markers}) == len(markers)
    assert [m.time for m in markers] == pytest.approx([(int(m.text) - first) / RATE for m in markers], abs=0.01)
    assert not watched.alerts("markers_approximate")


def test_samples_and_markers_resume_at_their_true_times_after_the_sender_gave_up(tmp_path):
    run_on_near_host(monitor, tmp_path)


def bedside():
    runs = str(Path(os.environ["LSLAPICFG"]).parent)
    with Sender("amp"):
        main(["watch", "--stream", "amp", "--publish", "--headless", "--runs", runs])


def ward():
    changes = []
    board = Board((), changes.append)
    with far_host(bedside), Listener(board):
        wait_until(lambda: [bed for bed in board.beds if bed.status.stream])
        ip("link", "set", "near", "down")
        wait_until(lambda: board.beds[0].lost)
        time.sleep(3)
        ip("link", "set", "near", "up")
        wait_until(lambda: not board.beds[0].lost)
    told = [str(change) for change in changes if change.text.startswith("monitor")]
    lost = "amp: monitor lost (high priority): Its computer does not answer"
    assert told[:3] == ["amp: monitor found on far", lost, "amp: monitor is back on far"]
    assert len(board.beds) == 1


def test_a_ward_tells_of_a_bed_behind_a_dead_link_and_finds_it_again(tmp_path):
    run_on_near_host(ward, tmp_path)
