"""The one list of the alerts that come with entrowatch: their priority, what they mean, and what to do about them.

Whoever raises a built-in alert takes its name from here. The window shows the advice, and the manual's page of alerts
is generated from the list, in this order. The texts are for somebody who is alone with the monitor at night.
"""

from fnmatch import fnmatchcase
from typing import Literal, NamedTuple, NewType, TypeAlias

Priority: TypeAlias = Literal["low", "medium", "high"]
AlertName = NewType("AlertName", str)
"""A name that has an entry here. The type checker lets no other name be raised as a built-in alert."""


class Entry(NamedTuple):
    """One alert, or one family of alerts. In the name of a family, ``RULE`` or ``NAME`` stands for any name."""

    priority: Priority | None
    """It is None if a rule decides it. An alert whose meaning says so can also be raised with high priority."""
    meaning: str
    advice: str


ENTRIES: dict[str, Entry] = {}


def _alert(name: str, priority: Priority | None, meaning: str, advice: str) -> AlertName:
    ENTRIES[name] = Entry(priority, meaning, advice)
    return AlertName(name)


def entry_of(name: str) -> Entry | None:
    """The entry of the alert of this name, or else that of its family."""
    families = (key for key in ENTRIES if fnmatchcase(name, key.replace("RULE", "*").replace("NAME", "*")))
    return ENTRIES.get(name) or ENTRIES.get(max(families, key=len, default=""))


def priority_of(name: str) -> Priority:
    """The priority of a built-in alert. A name without one gets medium, because an alert must never fail to sound."""
    entry = entry_of(name)
    return (entry and entry.priority) or "medium"


def member(family: AlertName, name: str) -> AlertName:
    """The alert of a family that is about the rule, the measure or the consumer ``name``."""
    return AlertName(family.replace("RULE", "NAME").replace("NAME", name))


_WATCH_YOURSELF = "Watch the patient yourself until it clears."
_KEEP_THE_LOG = "Keep the run's `errors.log`, which has the cause."
_MAKE_ROOM = "Free space on that disk, but leave this run's folder alone."
_LOOK_AT_THE_EEG = "Look at the EEG of the channels that it names. Closed eyes, drowsiness and blinks can raise it."

_alert(
    "seizure",
    None,
    "The EEG has a rhythm that looks like a seizure. The message says where it is, and how fast and large. Each preset"
    " has its own test for this. It can be a false alarm, and some seizures raise no alert.",
    "Go to the patient, and follow your unit's plan for seizures. Then look at the EEG. Write a note of what you saw,"
    " such as chewing or patting, so that the reviewer can judge the alert.",
)
_alert(
    "prolonged_seizure",
    None,
    "A seizure alert has lasted for 5 minutes.",
    "Go to the patient and call for medical help, as your unit's plan says for a seizure that does not stop.",
)
_alert(
    "high_seizure_burden",
    None,
    "Seizure alerts have filled 20 % of the last hour, or 12 minutes of a shorter run. It clears under 18 %. Every"
    " seizure alert counts, even one that a reviewer has rejected, and the count starts from 0 with each run.",
    "Tell the doctor on duty now, even if each seizure was short. If they are real, this counts as status epilepticus.",
)
_alert(
    "suppression",
    None,
    "Within 3 minutes of a seizure, the EEG has become nearly flat: 70 % of the channels were under 10 µV from peak to"
    " trough for 8 out of 10 s. It cannot be raised if the unit is unknown. In `default-0.2`, it covers attenuation"
    " too, and has other limits.",
    "Go to the patient at once. Check that they breathe and respond, and follow your unit's plan.",
)
_alert(
    "postictal_attenuation",
    None,
    "Within 3 minutes of a seizure, 70 % of the channels were under half their usual amplitude for 12 out of 15 s,"
    " while some were still over 10 µV. It can come with a suppression that spares a few channels, or follow one.",
    "Check on the patient, and go on watching until they have recovered.",
)
_alert(
    "fall_in_entropy",
    None,
    "In two channels, or in the only one, the entropy was 0.3 below its baseline for 4 out of 5 s. The EEG has become"
    " more ordered. This reports a change, and not a seizure.",
    _LOOK_AT_THE_EEG,
)
_alert(
    "rise_in_complexity",
    None,
    "In two channels, or in the only one, the complexity was 0.15 above its baseline for 4 out of 5 s. This reports a"
    " change, and not a seizure.",
    _LOOK_AT_THE_EEG,
)
_alert(
    "fall_in_leader_entropy",
    None,
    "In two channels, or in the only one, the leader entropy was 0.3 below its baseline for 8 out of 10 s. Large slow"
    " waves do that. This reports a change, and not a seizure.",
    _LOOK_AT_THE_EEG,
)

_alert(
    "bad_channel",
    None,
    "A channel was missing, flat, saturated or popping for 6 out of 10 s. If further channels fail, the alert is raised"
    " again, but at most once a minute. It clears 30 s after the last fault.",
    "Check that the electrodes that it names are on and plugged in. On the scalp, press them on and add gel. If one"
    " cannot be mended, click its trace and press B to mark it as bad.",
)
_alert(
    "few_channels",
    None,
    "Half of the channels were missing, flat or saturated for most of 6 s.",
    "Check that the cap is on and plugged in. Then check the reference and the ground, which affect every channel.",
)
_alert(
    "mains",
    None,
    "Hum at 50 or 60 Hz outweighed the EEG of a channel for 8 out of 10 s. The channel is still watched.",
    "Check the contact of the electrodes that it names. If it names most of them, check the ground and the reference,"
    " and move power cables and chargers away from the leads.",
)
_alert(
    "amplitude",
    None,
    "For 5 s, 70 % of the channels were far too small or too large to be EEG: under 0.2 or over 1000 µV RMS. For"
    " implants and rodents, the upper limit is 5000 µV.",
    "If it came at the start, the unit is probably wrong. Start again with the right one, such as `--unit V`."
    " If it came later, check that the electrodes are on and plugged in.",
)
BLIND = _alert(
    "RULE_blind",
    None,
    "A rule about the patient could not have raised its alert for most of the last 30 s, as in `seizure_blind`. The"
    " message gives the cause. A rule of high priority does not wait if it loses its signal within 3 s of the first"
    " signs of an event. At its start, a rule has 90 s to get its values and its baseline. The alert clears when the"
    " rule has been able to see for 10 s without a break. `alarms.blind_after` sets the 30 s.",
    "Check the electrodes that it names. If samples are being lost, check the amplifier's cable or radio link. If the"
    f" unit is not known, start again with `--unit`. {_WATCH_YOURSELF}",
)
SIDE_BLIND = _alert(
    "RULE_side_blind",
    None,
    "For most of the last 30 s, a rule could not have found an event that stays on one side of the head, as in"
    " `seizure_side_blind`. It clears when that side has been seen for 10 s without a break.",
    f"Check the electrodes that it names. {_WATCH_YOURSELF}",
)

STREAM_LOST = _alert(
    "stream_lost",
    "medium",
    "No EEG is arriving, so nothing is watched. The banner reads “No data for …”. The alert is raised after 1.5 s"
    " without a sample, or 5 s for the first one. It is heard after 5 s, and rises to high priority after 10 s. It is"
    " high at once if the connection broke, or if no stream has sent anything 30 s after the start. A sender whose"
    " packets are more than 1.5 s apart raises it every time. When it clears, it says how long the EEG was lost.",
    "Check the amplifier, its battery, its cable and the network, and that its program is still streaming. entrowatch"
    f" reconnects by itself. {_WATCH_YOURSELF}",
)
OTHER_STREAM = _alert(
    "other_stream",
    "medium",
    "The stream is lost. Another is there, but it may come from a different device, or it cannot be read.",
    "Make sure that the stream that it names is this patient's, and then choose it under Streams in the window."
    " Without a window, start again with `--stream`.",
)
STREAM_CHANGED = _alert(
    "stream_changed",
    "low",
    "Another stream was chosen, and is monitored from now on. The alert clears at once.",
    "Check that it is the right patient's. The baselines are learnt again, which takes about 20 s.",
)
GAP = _alert(
    "gap",
    "low",
    "Samples were lost. The alert clears at once, and its `values` have the `start` and the `length` in seconds.",
    "Nothing, if it is rare. Otherwise check the amplifier's cable or radio link.",
)
FREQUENT_GAPS = _alert(
    "frequent_gaps",
    "medium",
    "There were more than 5 gaps in a minute. From then on, those under 2 s are only counted. The alert clears after a"
    " minute without a gap, and then gives their `count` and their total `length`.",
    "Move a wireless amplifier nearer to its receiver, and check its battery. Use a cable in place of Wi-Fi.",
)
WRONG_RATE = _alert(
    "wrong_rate",
    "medium",
    "The samples come more than 2 % faster or slower than the stream declares, so frequencies and times are wrong. It"
    " is also raised if, for 10 s, over 5 % fewer samples arrive than their timestamps imply.",
    "Compare the rate in the message with the amplifier's. If that is its true rate, start again and give it with"
    " `--rate`. If not, samples are being lost, so check the cable or the radio link.",
)
CLOCK_JUMP = _alert(
    "clock_jump",
    "low",
    "The sender's timestamps jumped, but no sample was lost. The alert clears at once.",
    "Nothing, unless this is an experiment. Then check afterwards that the markers around that time are in place.",
)
CHANNELS_ABSENT = _alert(
    "channels_absent",
    "medium",
    "The stream came back without a channel that `--channels` or the table `[input]` names. The others are still"
    " measured. If none is left, the alert has high priority.",
    "Switch that channel on again in the amplifier's program, or start entrowatch again without its name.",
)

MARKERS_NONE = _alert(
    "markers_none",
    "medium",
    "In a live run of `erp`, no marker stream has been connected for 2 s, so no trial is collected. A trigger channel"
    " counts once it has had a trigger.",
    "Start the experiment's program. If its stream is already there, click its button in the banner, or start again"
    " with `--markers NAME`. Markers that were sent before that are lost.",
)
MARKERS_UNRECORDED = _alert(
    "markers_unrecorded",
    "low",
    "A marker stream is within reach, but is not being recorded. The streams `NAME-markers` and `NAME-annotations` of"
    " another EEG do not count.",
    "If you need those markers, start again with `--markers NAME`. Otherwise acknowledge the alert.",
)
MARKERS_LOST = _alert(
    "markers_lost",
    "low",
    "A marker stream that should be recorded is absent, or does not answer. The EEG is not affected.",
    "Check that the experiment's program runs, and that the name is right. entrowatch connects to it by itself.",
)
MARKERS_APPROXIMATE = _alert(
    "markers_approximate",
    "low",
    "The markers and the EEG are stamped by different clocks. So the markers are placed by this computer's clock, which"
    " is less exact.",
    "Nothing, unless their timing matters, as it does for event-related potentials. Then have both senders take their"
    " timestamps from LSL's clock.",
)
MARKERS_DROPPED = _alert(
    "markers_dropped",
    "low",
    "More than 32 MB of markers were waiting for their samples. The message counts those that were dropped.",
    "Check that the EEG is arriving, and that the experiment's program is not sending markers in an endless loop.",
)
FEEDBACK_PAUSED = _alert(
    "feedback_paused",
    "medium",
    "Artefacts have paused the feedback for more than 80 % of the last 15 s. The message names them, and the channels"
    " that have them. The alert clears when less than half of that time is paused.",
    "Check those electrodes, and ask the participant to relax and to blink less. If the message names clean channels,"
    " you can start again with those.",
)
FEEDBACK_CHANNELS = _alert(
    "feedback_channels",
    "low",
    "The feedback has left out a channel with lasting artefacts, or has taken one back. The alert clears at once.",
    "Check the electrode at the next break. The feedback goes on with the other channels.",
)

DISK_LOW = _alert(
    "disk_low",
    "medium",
    "At the rate at which the run has grown, the disk will be full within 12 hours, and before the run is due to end.",
    f"The message says how many hours are left. {_MAKE_ROOM}",
)
_alert(
    "recording_failed",
    "medium",
    "The EEG cannot be written, because the disk is full or failing. Monitoring goes on, but the recording gets a gap.",
    f"{_MAKE_ROOM} If it is an external disk, check its cable. Writing resumes by itself.",
)
_alert(
    "run_folder_failed",
    "medium",
    "The measures and the alerts cannot be written, because the disk is full or failing. Monitoring goes on, and up to"
    " 16 MB of each table and log wait in memory.",
    f"{_MAKE_ROOM} If it is an external disk, check its cable. Writing resumes by itself.",
)
NOT_SAVED = _alert(
    "not_saved",
    "medium",
    "The disk was full at the start. This run is monitored, but nothing of it is saved, even if you make room.",
    "Free space on the disk, and then start the monitor again.",
)
FOLDER_LOST = _alert(
    "folder_lost",
    "high",
    "The run's folder, or a file that grows in it, was deleted, moved or replaced. entrowatch copies the files back,"
    " and the alert clears once they are there.",
    "If it does not clear, reconnect the disk or the network drive. Do not end the run before it has cleared.",
)
SUMMARY_STALE = _alert(
    "summary_stale",
    "low",
    "For 5 s, `run.json` or `events.tsv` could not be brought up to date. The recording is not affected.",
    "Close any program that has the file open, such as a spreadsheet. If there is none, check that the disk has room.",
)

MONITOR_LOST = _alert(
    "monitor_lost",
    "high",
    "A monitor has died, frozen, been stopped or lost its network. The ward raises this after 3 s without news of it,"
    " and for a named bed that never appears. A window that is attached to the monitor raises it after 2 s.",
    "Go to that bed, because nobody may be watching the patient. Check its computer and the network, and start the"
    " monitor again if it has ended. If it was stopped on purpose, dismiss the bed in the ward.",
)
NOT_MEASURING = _alert(
    "not_measuring",
    "high",
    "The EEG has waited more than 30 s to be analysed, so a patient alert would come too late. The analysis hangs,"
    " cannot keep up, or is still being compiled at the first start. The alert clears when the wait is under 2 s.",
    f"{_WATCH_YOURSELF} Close other programs. If the lag in the status line does not fall, start the monitor again.",
)
OVERLOAD = _alert(
    "overload",
    "medium",
    "The EEG waits more than 2 s to be analysed, so alerts and feedback are late. The recording is not delayed.",
    "Close other programs, and plug a laptop in. If it keeps coming, measure fewer channels or use a faster computer.",
)
OVERFLOW = _alert(
    "overflow",
    "high",
    "The analysis fell so far behind that some EEG was never analysed. That EEG is still recorded.",
    f"{_WATCH_YOURSELF} Close other programs. Afterwards, `entrowatch analyze` can judge the whole recording.",
)
ENGINE_FAILED = _alert(
    "engine_failed",
    "high",
    "The analysis met an error, so nothing is measured. It restarts by itself, and the recording goes on.",
    f"{_WATCH_YOURSELF} If it stays, start the monitor again. {_KEEP_THE_LOG}",
)
READER_FAILED = _alert(
    "reader_failed",
    "high",
    "The part that receives the EEG met an error, so nothing is measured or recorded. It restarts by itself.",
    f"{_WATCH_YOURSELF} If it stays, start the amplifier's program and the monitor again. {_KEEP_THE_LOG}",
)
STANDSTILL = _alert(
    "standstill",
    "medium",
    "The computer slept, or the program did not run, for more than 3 s. Alerts about that time came late, or not at"
    " all. The alert clears 3 s later.",
    "Check on the patient. Plug the computer in, keep its lid open, and switch its sleep off.",
)
RESTART = _alert(
    "restart",
    "low",
    "This run carries on from one that was cut short, and the message says what it took over. Or it has withdrawn all"
    " that, because the EEG comes from another stream or has other channels. The alert clears at once.",
    "Check on the patient, who was not watched in between. Set again any threshold that was changed in the last run.",
)
CLOCK_SET = _alert(
    "clock_set",
    "low",
    "The computer's clock was set by 1 s or more. Times of day follow it from then on. The alert clears at once.",
    "Nothing, if the clock now shows the right time.",
)

SOUND_FAILED = _alert(
    "sound_failed",
    "medium",
    "Alerts cannot be heard, because no sound player was found, or every one failed. The terminal's bell stands in."
    " The alert clears when a sound has been played.",
    "Stay within sight of the screen. Check the loudspeaker, and press Shift+S in the window to try it."
    " `entrowatch doctor` says what is missing.",
)
ALERT_COMMAND_FAILED = _alert(
    "alert_command_failed",
    "medium",
    "A page may not have gone out. The program of `--on-alert` could not start, ended with an error, or was still"
    " running after 10 s. The page is tried again until it succeeds, or until its alert or this one is acknowledged.",
    "The message names the bed and the alert. Phone the person who should have had the page. Then try the"
    " program with `entrowatch doctor --on-alert`.",
)
WINDOW_FAILED = _alert(
    "window_failed",
    "medium",
    "The window crashed, hung or lost its display. Monitoring goes on. A monitor opens its window again, and the alert"
    " then clears. A ward carries on in its terminal.",
    "Follow the alerts in the terminal meanwhile. If the window does not come back, `entrowatch doctor` says why.",
)
VIEW_FAILED = _alert(
    "view_failed",
    "medium",
    "The terminal view or the feedback bar met an error. Monitoring goes on, and this alert does not clear.",
    "Open another view with `entrowatch attach`. To get the feedback bar back, start the run again.",
)
AUDIO_PAUSE = _alert(
    "audio_pause",
    "low",
    "Somebody paused the sound. The start and the end of the pause are logged, but not shown as an alert.",
    "Nothing. The pause ends by itself, or with a new alert of medium or high priority.",
)
TEST_PAGE = _alert(
    "test_page",
    "high",
    "Somebody is trying the pager with `entrowatch doctor --on-alert`. No patient is meant.",
    "Tell them that the page has arrived.",
)

BASELINE = _alert(
    "baseline",
    "medium",
    "The saved baseline was made for other channels, and is not used.",
    "Check that `baseline.file` is this patient's. If it is, save it again with `entrowatch baseline`, from a recording"
    " with these channels.",
)
RULE_CHANNELS = _alert(
    "rule_channels",
    "medium",
    "A rule names a channel that is not measured. It judges only its other channels, and without any it is never met.",
    "Correct the name in the rule. The message lists the channels that there are.",
)
MEASURE_FAILED = _alert(
    "measure_NAME",
    "medium",
    "The function of your own measure `NAME` raised an error, so its column is empty and no rule on it can be met. The"
    " alert clears when the function has worked for 10 s.",
    f"Mend the function, and start again. {_KEEP_THE_LOG}",
)
LOOP_BEHIND = _alert(
    "loop_behind",
    "medium",
    "Your Python loop over a monitor's readings is so slow that it misses some.",
    "Do less in the loop, or read only the latest reading.",
)
CONSUMER_FAILED = _alert(
    "NAME_failed",
    "medium",
    "One of the parts that receive the results met an error. The analysis and the other parts go on. The alert clears"
    " when that part works again.",
    f"If the part is a function of yours, mend it. Otherwise start again if the alert stays. {_KEEP_THE_LOG}",
)
CONSUMER_STUCK = _alert(
    "NAME_stuck",
    "medium",
    "One of the parts that receive the results has not responded for 3 s.",
    "If the part writes files, check the disk. If it is a function of yours, have it return sooner. If it is the"
    " terminal, see that no text is selected there, and that its output is not paused.",
)
CONSUMER_BEHIND = _alert(
    "NAME_behind",
    "medium",
    "One of the parts that receive the results cannot keep up, and has missed some. The message says how many.",
    "Close other programs. If the part writes files, check the disk. If it is a function of yours, make it quicker.",
)
CONSUMERS = {
    "recording": "writes the EEG to `raw.xdf`",
    "run_folder": "writes the measures and the alerts",
    "cache": "saves the trends, so that a review opens quickly",
    "display": "passes the results to the windows",
    "terminal": "shows them in the terminal",
    "description": "says which stream and channels are measured",
    "outlets": "publishes the results over LSL",
    "osc": "sends them over OSC",
    "status": "tells the ward of this bed",
    "alert_command": "starts the program of `--on-alert`",
    "feedback_paused": "watches the pauses of the feedback",
    "averaging": "averages the trials of `erp`",
    "log": "passes the alerts to Python's logging",
    "readings": "keeps the readings for your Python loop",
    "on_reading": "calls your function for each reading",
    "on_alert": "calls your function for each alert",
    "on_marker": "calls your function for each marker",
}
"""What each consumer of a run's results does, by the name with which its alerts begin."""

BUILT_IN_ALERTS = frozenset(
    [name for name, entry in ENTRIES.items() if entry.priority and name.islower()]
    + [member(family, name) for family in (CONSUMER_FAILED, CONSUMER_STUCK, CONSUMER_BEHIND) for name in CONSUMERS]
)
"""The names that are taken whatever the settings are."""
