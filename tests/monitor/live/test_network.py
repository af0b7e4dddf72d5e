"""Two hosts with different clocks, each in a network namespace of its own, and a link between them that fails."""

import os
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.lsl.library import load_pylsl, loopback_config
from tests.senders import Sender, watching
from tests.support import ROOT, wait_until

RATE = 250
CLOCK_DIFFERENCE = 20


def ip(*words):
    subprocess.run(["ip", *words], check=True)


def send():
    """The amplifier's host. The first channel counts the samples, and each marker's text is the count at its time."""
    socket.sethostname("amplifier")
    print("unshared", flush=True)
    sys.stdin.readline()
    ip("address", "add", "10.0.0.2/24", "dev", "far")
    ip("link", "set", "far", "up")
    ip("link", "set", "lo", "up")
    with open("/proc/sys/net/ipv4/tcp_retries2", "w") as setting:  # noqa: PTH123
        setting.write("2")  # It gives a connection up within 2 s.
    eeg = Sender("amp", 3, RATE, "amp", channel_format="double64")
    eeg.edit = lambda noise, first: np.c_[first + np.arange(len(noise)), noise[:, 1:]]
    markers = Sender("amp-markers", 1, 0, "amp-markers", "Markers", "string")
    while True:
        time.sleep(0.2)
        markers.outlet.push_sample([str(count := eeg.sent)], eeg.origin + count / RATE)


def monitor():
    """The monitor's host."""
    from entrowatch.monitor.live.outputs.readings import readings_of

    namespaces = ["unshare", "--net", "--uts", "--time", f"--monotonic={CLOCK_DIFFERENCE}", "--kill-child"]
    command = [*namespaces, sys.executable, "-c", f"from {MODULE} import send; send()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        try:
            host.stdout.readline()
            ip("link", "add", "near", "type", "veth", "peer", "name", "far", "netns", str(host.pid))
            ip("address", "add", "10.0.0.1/24", "dev", "near")
            ip("link", "set", "near", "up")
            ip("link", "set", "lo", "up")
            host.stdin.close()
            ages = []

            def note_ages(update):
                ages.extend(load_pylsl().local_clock() - r.lsl_time for r in readings_of(update, watched.session))

            with watching("amp", lambda session: session.attach("ages", note_ages)) as watched:
                wait_until(lambda: len(watched.items(Marker)) > 5)
                assert watched.items(Chunk)[-1].clock_offset == pytest.approx(-CLOCK_DIFFERENCE, abs=0.1)
                assert -0.1 < min(ages) <= max(ages) < 4
                ip("link", "set", "near", "down")
                watched.wait_for("stream_lost")
                time.sleep(4)
                ip("link", "set", "near", "up")
                watched.wait_for("stream_lost", "cleared")
                resumed = watched.wait_for("gap").time
                wait_until(lambda: watched.items(Marker)[-1].time > resumed + 1)
        finally:
            host.kill()
    chunks = watched.items(Chunk)
    first = chunks[0].samples[0, 0]
    assert [chunk.samples[0, 0] - first for chunk in chunks] == [round(chunk.time * RATE) for chunk in chunks]
    markers = watched.items(Marker)
    assert len({marker.text for marker in markers}) == len(markers)
    assert [m.time for m in markers] == pytest.approx([(int(m.text) - first) / RATE for m in markers], abs=0.01)
    assert not watched.alerts("markers_approximate")


MODULE = "tests.monitor.live.test_network"


def test_samples_and_markers_resume_at_their_true_times_after_the_sender_gave_up(tmp_path):
    isolated = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("ip") or subprocess.run([*isolated, "--time", "true"]).returncode:
        pytest.skip("needs iproute2 and the right to make namespaces")
    # These two addresses exist only inside the namespaces.
    peers = loopback_config().replace("KnownPeers = {127.0.0.1}", "KnownPeers = {10.0.0.2}")
    (tmp_path / "lsl_api.cfg").write_text(peers)
    command = [*isolated, sys.executable, "-c", f"from {MODULE} import monitor; monitor()"]
    environment = {**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
