"""Reading a file with the channels that it had when it was analysed."""

from collections.abc import Callable, Sequence

from entrowatch.streamer.channels import Channel
from entrowatch.streamer.files.recording import Recording, RedescribedRecording
from entrowatch.streamer.files.xdf.run_reader import RunRecording


def with_stored_channels(
    recording: Recording, stored: Sequence[Channel], is_unchanged: Callable[[], bool]
) -> Recording:
    """The recording with the ``stored`` names, kinds and units, if they describe the same columns.

    Another release, or an edited sidecar, may understand the same file differently. ``is_unchanged`` says whether the
    file's hash is still the same. It is called only if the labels and the units leave a doubt.
    """
    now = recording.info.channels
    if isinstance(recording, RunRecording) or tuple(stored) == now or len(stored) != len(now):
        return recording
    fits = all(
        old.label in ("", new.label) and old.scale in (None, new.scale) for old, new in zip(stored, now, strict=True)
    )
    return RedescribedRecording(recording, stored) if fits or is_unchanged() else recording
