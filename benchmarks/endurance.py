"""72 simulated hours of 19 channels, a seizure every half hour, through engine, alerts and trend history."""

import sys
import time

import numpy as np
import psutil

from benchmarks.common import Figures, Looped
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.history import History

HOURS, CHUNK, COMPARED = 72, 640, 600

if __name__ == "__main__":
    settings, recording = load_settings(), Looped(HOURS * 3600, scenario="focal", period=1800)
    engine, history = Engine(settings), History(settings.columns, settings.analysis.step_seconds)
    memory, step_time, tail, seizures = {}, {}, [], 0
    for hour in range(1, HOURS + 1):
        costs = []
        for chunk in recording.chunks(CHUNK, 3600 * (hour - 1), 3600 * hour):
            start = time.perf_counter()
            history.add(update := engine.push(chunk))
            costs.append((time.perf_counter() - start) / len(update.steps))
            seizures += sum((alert.rule, alert.state) == ("seizure", "raised") for alert in update.alerts)
            if chunk.time >= recording.duration - COMPARED:
                tail.append(update.steps)
        memory[hour], step_time[hour] = psutil.Process().memory_info().rss / 1e6, np.median(costs) * 1e6

    fresh = Engine(settings)
    anew = Steps.join(
        [fresh.push(chunk).steps for chunk in recording.chunks(CHUNK, recording.duration - COMPARED - 120)]
    )
    old = Steps.join(tail)
    difference = max(np.abs(old[name] - anew[name][-len(old) :]).max() for name in old.values)

    figures = Figures()
    print(f"{seizures} seizures of {2 * HOURS} found; memory in hour 2: {memory[2]:.0f} MB")
    text = f"Memory: {memory[HOURS]:.0f} MB in hour 72 against {memory[25]:.0f} MB in hour 25, with the history full"
    figures.add(text, "within 10 %", memory[HOURS] < 1.1 * memory[25])
    early, late = (np.median([step_time[hour] for hour in hours]) for hours in (range(2, 7), range(68, 73)))
    text = f"A step: {late:.0f} µs in hours 68–72 against {early:.0f} µs in hours 2–6"
    figures.add(text, "flat, under 1.2 times", late < 1.2 * early)
    figures.add(f"Last 10 minutes against a fresh start: at most {difference:.1g} apart", "1e-6", difference <= 1e-6)
    sys.exit(figures.missed)
