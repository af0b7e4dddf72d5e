"""Naming the marker streams that a run does not record."""

import pytest

from entrowatch.streamer.items import Marker
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.lsl.markers import MarkerStreams
from entrowatch.streamer.lsl.outlet import open_marker_outlet
from tests.senders import Sender, watching
from tests.support import unique, wait_until


def stream(name, kind="Markers", rate=0, is_numeric=False, source_id="", host="lab"):
    return DiscoveredStream(name, kind, 1, rate, is_numeric, source_id, host, uid=unique(), first_seen=-10)


@pytest.mark.parametrize(
    ("streams", "flags"),
    [
        ([stream("PsychoPy Markers")], '--markers "PsychoPy Markers"'),
        ([stream("codes", "stim", 500, True), stream("log", "")], "--markers codes --markers log"),
        ([stream("task"), stream("task", host="other")], "--markers task@lab --markers task@other"),
        ([stream("task", source_id="a"), stream("task", source_id="b")], "--markers a --markers b"),
        ([stream("bed2-markers"), stream("bed2", "EEG", 256, True)], ""),
        ([stream("a-alerts", source_id="a@lab-alerts"), stream("a-trials", source_id="entrowatch-a-trials")], ""),
        ([stream("a-status", "MonitorStatus", source_id="a@lab-status")], ""),
        ([stream("gaze", "Gaze", 0, True)], ""),
    ],
)
def test_which_streams_are_named_and_how(streams, flags):
    marker_streams = MarkerStreams()
    marker_streams.update(streams, [], streams)
    assert marker_streams.next_alert_message().partition("that needs ")[2] == flags


def test_each_stream_is_named_when_it_appears_until_it_is_chosen():
    name, first, second = unique(), unique(), unique()
    outlets = {text: open_marker_outlet(text, text) for text in (f"{name}-markers", first)}

    def named():
        alerts = [alert for alert in run.session.status.active_alerts if alert.rule == "markers_unrecorded"]
        return [text for text in outlets if alerts and text in alerts[0].message]

    with Sender(name), watching(name) as run:
        wait_until(lambda: named() == [first])
        outlets[second] = open_marker_outlet(second, second)
        wait_until(lambda: named() == [first, second])
        streams = run.session.marker_streams
        streams.choose(next(stream for stream in streams.unrecorded if stream.name == first))
        wait_until(lambda: named() == [second] and len(streams.connected) == 2)
        for text, outlet in outlets.items():
            outlet.push_sample([text])
        wait_until(lambda: {marker.text for marker in run.items(Marker)} == {f"{name}-markers", first})
    assert second in streams.describe_missed()
    assert first not in streams.describe_missed()
