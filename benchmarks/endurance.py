"""Whether memory, speed or values drift in a long run: ``python -m benchmarks.endurance``.

The engine, the alerts and the trend history get 36 simulated hours of 19 channels, with a seizure every half hour.
"""

import sys
import time

import numpy as np
import psutil

from benchmarks.common import LoopedRecording, TargetReport
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.history import History

HOURS = 36
CHUNK_SAMPLES = 640
COMPARED_SECONDS = 600
SETTLING_SECONDS = 900
"""The baselines of the seizure score cover 10 minutes, and the fresh start has to fill them first."""


def run_for_hours(recording, settings):
    """Returns the memory in MB and a step's µs, both by hour, the number of seizures, and the last steps."""
    engine = Engine(settings)
    history = History(settings.columns, settings.analysis.step_seconds)
    megabytes = {}
    step_microseconds = {}
    last_steps = []
    seizures = 0
    for hour in range(1, HOURS + 1):
        step_seconds = []
        for chunk in recording.chunks(CHUNK_SAMPLES, 3600 * (hour - 1), 3600 * hour):
            start = time.process_time()
            update = engine.push(chunk)
            history.add(update)
            step_seconds.append((time.process_time() - start) / len(update.steps))
            seizures += sum(alert.rule == "seizure" and alert.state == "raised" for alert in update.alerts)
            if chunk.time >= recording.duration - COMPARED_SECONDS:
                last_steps.append(update.steps)
        megabytes[hour] = psutil.Process().memory_info().rss / 1e6
        step_microseconds[hour] = np.median(step_seconds) * 1e6
    return megabytes, step_microseconds, seizures, Steps.join(last_steps)


def difference_from_fresh_start(recording, settings, last_steps):
    """The largest difference of any measure from that of an engine that started a while before these steps."""
    engine = Engine(settings)
    start = recording.duration - COMPARED_SECONDS - SETTLING_SECONDS
    fresh = Steps.join([engine.push(chunk).steps for chunk in recording.chunks(CHUNK_SAMPLES, start)])
    return max(np.abs(last_steps[name] - fresh[name][-len(last_steps) :]).max() for name in last_steps.values)


def main():
    """Print the figures, and return whether a target was missed."""
    settings = load_settings()
    recording = LoopedRecording(HOURS * 3600, scenario="focal", period=1800)
    memory, step_microseconds, seizures, last_steps = run_for_hours(recording, settings)
    difference = difference_from_fresh_start(recording, settings, last_steps)

    figures = TargetReport()
    print(f"{seizures} seizures of {2 * HOURS} found; memory in hour 2: {memory[2]:.0f} MB")
    text = f"Memory: {memory[HOURS]:.0f} MB in hour {HOURS} against {memory[25]:.0f} MB in hour 25"
    figures.add(text, "within 10 %", memory[HOURS] < 1.1 * memory[25])
    early = np.median([step_microseconds[hour] for hour in range(2, 7)])
    late = np.median([step_microseconds[hour] for hour in range(HOURS - 4, HOURS + 1)])
    text = f"A step: {late:.0f} µs in the last five hours against {early:.0f} µs in hours 2–6"
    figures.add(text, "flat, under 1.2 times", late < 1.2 * early)
    figures.add(f"Last 10 minutes against a fresh start: at most {difference:.1g} apart", "1e-6", difference <= 1e-6)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())
