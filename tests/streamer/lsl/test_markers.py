"""Naming the marker streams that a run does not record."""

import pylsl
import pytest

from entrowatch.streamer.items import Chunk, Marker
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
        ([stream("codes", "EEG", 0, True), stream("bare", "", 0, True)], "--markers codes --markers bare"),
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


def test_a_named_stream_of_the_type_eeg_is_read_but_never_the_eeg_itself():
    name, line = unique(), unique()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(line, "EEG", 1, 250, "float32", line))
    with Sender(name), watching(name, markers=[line, name]) as run:
        wait_until(
            lambda: [stream.name for stream in run.session.marker_streams.connected] == [line] and run.items(Chunk)
        )
        outlet.push_chunk([[0], [3], [3], [0]])
        wait_until(lambda: [marker.text for marker in run.items(Marker)] == ["3"])
        wait_until(lambda: any("is the EEG itself" in alert.message for alert in run.session.status.active_alerts))


def test_a_senders_old_and_new_outlets_are_both_read():
    name, task = unique(), unique()
    outlets = [open_marker_outlet(task, task)]
    with Sender(name), watching(name, markers=[task]) as run:
        wait_until(lambda: len(run.session.marker_streams.connected) == 1 and run.items(Chunk))
        outlets.append(open_marker_outlet(task, task))
        wait_until(lambda: len(run.session.marker_streams.connected) == 2)
        outlets[0].push_sample(["old"])
        wait_until(lambda: run.items(Marker))
        del outlets[0]
        wait_until(lambda: len(run.session.marker_streams.connected) == 1)
        outlets[0].push_sample(["new"])
        wait_until(lambda: [marker.text for marker in run.items(Marker)] == ["old", "new"])


def test_a_passed_over_stream_is_named_without_the_flag_that_was_given():
    streams = [stream("task"), stream("task", "EEG", 250, True)]
    marker_streams = MarkerStreams(["task"])
    marker_streams.update(streams, streams[:1], streams[1:])
    assert marker_streams.next_alert_message().endswith("two streams share a name, so give each its own")
