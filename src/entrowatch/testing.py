"""pytest fixtures: a synthetic or replayed EEG stream on an LSL that no other machine or test run shares.

pytest loads this module wherever entrowatch is installed, so until a test asks for a fixture it imports nothing
more and changes nothing. See docs/regression.md.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from entrowatch.streamer.files.recording import Recording

__all__ = ["Stream", "eeg_stream", "isolated_lsl"]

_TIMEOUT_SECONDS = 30.0


@dataclass(frozen=True)
class Stream:
    """A stream that ``eeg_stream`` publishes. Its samples start when the first reader connects."""

    name: str
    """The stream's name on LSL."""
    sampling_frequency: float
    """In Hz."""
    channels: tuple[str, ...]
    """The channels' names."""
    duration: float
    """The length of the scenario or recording, in seconds."""
    seizures: tuple[tuple[float, float], ...]
    """A scenario's true seizures: onset and duration in seconds."""
    _stop: threading.Event = field(repr=False)

    def inlet(self) -> Any:
        """A ``pylsl.StreamInlet`` on it, which gets every sample if it is the first reader."""
        from entrowatch.streamer.lsl.library import load_pylsl

        inlet = load_pylsl().StreamInlet(_resolve(self.name, _TIMEOUT_SECONDS) or pytest.fail(f"{self.name} has ended"))
        inlet.info(_TIMEOUT_SECONDS)  # without it, a first pull from a sender that has gone waits for ever
        inlet.open_stream(_TIMEOUT_SECONDS)
        return inlet

    def stop(self) -> None:
        """End it now, as if the device were switched off."""
        self._stop.set()


@pytest.fixture(scope="session")
def isolated_lsl(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    """Confines LSL to this machine and this test run, until pytest ends. Its value is the settings file.

    Child processes inherit that through ``LSLAPICFG``. Streams are searched for on 127.0.0.1 only, but liblsl's data
    ports still listen on every network interface.

    liblsl reads its settings once in each process, so the fixture fails if a pylsl object was made before it ran.
    Importing pylsl is harmless. If other tests use LSL, put ``usefixtures = ["isolated_lsl"]`` in pytest's settings.
    """
    from entrowatch.streamer.lsl.library import isolate

    with pytest.MonkeyPatch.context() as patch:
        path = _fail_unless(isolate, tmp_path_factory.mktemp("lsl"))
        patch.setenv("LSLAPICFG", str(path))
        yield path


@pytest.fixture
def eeg_stream(isolated_lsl: Path) -> Iterator["_StreamFactory"]:
    """``eeg_stream("tonic-clonic", speed=10)`` publishes a scenario or a recording until the test ends."""
    streams = _StreamFactory(isolated_lsl)
    yield streams
    streams.close()


class _StreamFactory:
    def __init__(self, settings: Path) -> None:
        self._settings = settings
        self._senders: list[tuple[threading.Thread, threading.Event]] = []
        self._errors: list[Exception] = []

    def __call__(
        self,
        source: Any = "background",
        *,
        name: str | None = None,
        speed: float = 1.0,
        loop: bool = False,
        seed: int = 0,
        rate: float | None = None,
        faults: Sequence[str] = (),
    ) -> Stream:
        """Publish a stream until the test ends, and return once it can be found. A test may call it several times.

        Sending starts when the first reader connects. The events go to the stream ``NAME-markers``. It uses
        ``isolated_lsl``.

        Args:
            source: A scenario's name, a scenario's TOML file, a recording, or an ``mne.io.Raw``.
            name: The stream's name. By default it is one that no other test has.
            speed: How many times faster than real time the samples are sent.
            loop: Whether to start again at the end.
            seed: The seed of a scenario's random numbers.
            rate: A recording's sampling frequency in Hz, in place of what it declares.
            faults: Faults to inject, written as for ``replay --fault``.
        """
        import uuid

        from entrowatch.simulators.faults import parse_fault
        from entrowatch.simulators.replay import publish
        from entrowatch.streamer.lsl.library import require_in_force

        _fail_unless(require_in_force, self._settings)
        name = f"test-{uuid.uuid4().hex[:8]}" if name is None else name
        if not speed > 0 or not name.strip() or not name.isprintable():
            raise ValueError(f"a stream needs a speed above 0 and a printable name, not {speed!r} and {name!r}")
        recording = _open(source, seed, rate)
        stop = threading.Event()
        parsed = [parse_fault(text) for text in ([faults] if isinstance(faults, str) else faults)]

        def send() -> None:
            try:
                publish(recording, name, stop, speed, loop, faults=parsed)
            except Exception as error:
                self._errors.append(error)

        sender = threading.Thread(target=send, name=name, daemon=True)
        self._senders.append((sender, stop))
        sender.start()
        if _resolve(name, _TIMEOUT_SECONDS, sender) is None and self._errors:
            raise self._errors.pop()
        info = recording.info
        seizures = tuple((seizure.onset, seizure.duration) for seizure in getattr(recording, "seizures", ()))
        return Stream(name, info.sampling_frequency, info.channel_names, recording.duration, seizures, stop)

    def close(self) -> None:
        for sender, stop in self._senders:
            stop.set()
            sender.join()
        if self._errors:
            raise self._errors[0]


def _open(source: Any, seed: int, rate: float | None) -> "Recording":
    from entrowatch.simulators.patient import SyntheticPatient, load_scenario
    from entrowatch.streamer.files.formats import open_recording
    from entrowatch.streamer.files.mne_raw import MneRecording

    if hasattr(source, "n_times"):
        return MneRecording(source, rate)
    path = Path(source)
    if path.suffix.lower() == ".toml" or (isinstance(source, str) and not path.suffix and not path.exists()):
        if rate is not None:
            raise ValueError("rate is for a recording that does not say; a scenario's rate is in its file")
        return SyntheticPatient(load_scenario(source if isinstance(source, str) else path), seed)
    return open_recording(path, rate)


def _resolve(name: str, timeout: float, sender: threading.Thread | None = None) -> Any:
    """The stream's pylsl description, or None after ``timeout`` or once ``sender`` has ended."""
    import time

    from entrowatch.streamer.lsl.discovery import StreamResolver

    resolver = StreamResolver()
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline and (sender is None or sender.is_alive()):
        for stream in resolver.available_streams():
            if stream.name == name:
                return stream.handle
        time.sleep(0.02)
    return None


def _fail_unless(action: Any, path: Path) -> Any:
    from entrowatch.streamer.errors import InputError

    try:
        return action(path)
    except InputError as error:
        reason = str(error)
    pytest.fail(f"entrowatch cannot isolate LSL: {reason}", pytrace=False)
