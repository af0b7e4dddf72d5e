"""Describes the public names and commands of the installed entrowatch as JSON values.

``make_examples.py`` stored these descriptions of the release, and ``test_surface.py`` compares today's with them.
Both run this file, so it imports only what is public.
"""

import argparse
import dataclasses
import importlib
import inspect
from collections.abc import Mapping
from pathlib import Path

import numpy as np

MODULES = ("entrowatch", "entrowatch.methods", "entrowatch.testing")
PROTOCOLS = ("__getitem__", "__contains__", "__len__", "__iter__", "__enter__", "__exit__")
FIXTURES = ("eeg_stream", "isolated_lsl")


def describe_parameters(function):
    """The name, kind and default of each public parameter, in order. A required one has no default."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name != "self" and not parameter.name.startswith("_"):
            described.append({"name": parameter.name, "kind": parameter.kind.name})
            if parameter.default is not parameter.empty:
                described[-1]["default"] = repr(parameter.default)
    return described


def public_members(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted(name for name in {*dir(thing), *fields} if not name.startswith("_"))


def describe_class(kind):
    if issubclass(kind, Exception):
        return {"caught_as": {base.__name__: True for base in kind.__mro__ if base.__module__ == "builtins"}}
    members = {name: getattr(kind, name, None) for name in public_members(kind)}
    return {
        "parameters": describe_parameters(kind),
        "attributes": {name: True for name, member in members.items() if not inspect.isroutine(member)},
        "methods": {
            name: {"parameters": describe_parameters(member)}
            for name, member in members.items()
            if inspect.isroutine(member)
        },
        "protocols": {name: True for name in PROTOCOLS if hasattr(kind, name)},
    }


def describe_names():
    """Everything in the ``__all__`` of the public modules, by its dotted name."""
    described = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, key = getattr(module, name), f"{module.__name__}.{name}"
            # The attributes of Settings are documented as internal, and only pytest calls a fixture.
            if name in ("Settings", *FIXTURES) or not callable(thing):
                described[key] = {}
            elif inspect.isclass(thing):
                described[key] = describe_class(thing)
            else:
                described[key] = {"parameters": describe_parameters(thing)}
    fixture = inspect.unwrap(importlib.import_module("entrowatch.testing").eeg_stream)(Path("unused"))
    described["entrowatch.testing.eeg_stream"] = {"parameters": describe_parameters(next(fixture))}
    fixture.close()
    return described


def describe_value(value):
    """An array is reduced to its shape and a few numbers, and an object to its public members."""
    if isinstance(value, np.ndarray):
        known = value[np.isfinite(value)]
        return {"shape": list(value.shape), "known": known.size, "mean_size": float(np.abs(known).mean())}
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): describe_value(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [describe_value(item) for item in value]
    if inspect.isroutine(value):
        return {"parameters": describe_parameters(value)}
    members = {name: describe_value(getattr(value, name)) for name in public_members(value)}
    return {**members, "protocols": {name: True for name in PROTOCOLS if hasattr(value, name)}}


def describe_results():
    """What each public function returns for the same 20 s of two channels."""
    import entrowatch
    from entrowatch import methods

    times = np.arange(2048)[:, None] / 102.4
    eeg = sum(40 / hertz * np.sin(2 * np.pi * hertz * times * [1, 1.1]) for hertz in (1.1, 2.3, 5.9, 9.7, 19.3, 37))
    octaves, spectrogram = methods.wavelet_energies(eeg, 102.4), methods.gabor_spectrogram(eeg, 102.4)
    live = methods.LiveMeasures(102.4, 2, ("energy", "leaders", "wideband", "continuous", "gabor"))
    pinned = {"measures.quality.enabled": False, "measures.seizure_score.model": "public-1"}  # the default may improve
    settings = entrowatch.load_settings("default", pinned)
    results = {
        "wavelet_energies": octaves,
        "wavelet_energies.tsallis": octaves.tsallis(1.5),
        "wavelet_energies.energy": octaves.energy(next(iter(octaves.bands))),
        "erp_energies": methods.erp_energies(eeg, 102.4),
        "continuous_energies": methods.continuous_energies(eeg, 102.4),
        "rebuild": methods.rebuild(eeg, 102.4),
        "erp_bands": methods.erp_bands(eeg, 102.4),
        "wavelet_leaders": methods.wavelet_leaders(eeg, 102.4),
        "gabor_spectrogram": spectrogram,
        "gabor_spectrogram.mean_and_peak": spectrogram.mean_and_peak(4, 8),
        "gabor_dynamics": methods.gabor_dynamics(eeg, 102.4),
        "lag_correlation": methods.lag_correlation(eeg[:, 0], eeg[:, 1], 0.25, 5),
        "phase_portrait": methods.phase_portrait(eeg[:, 0], 102.4),
        "entropy_and_complexity": methods.entropy_and_complexity(octaves.energies),
        "tsallis_entropy": methods.tsallis_entropy(octaves.energies),
        "complexity_bounds": methods.complexity_bounds(4),
        "resample": methods.resample(eeg, 102.4, 256),
        "LiveMeasures": live,
        "LiveMeasures.push": live.push(eeg),
        "Engine.push": entrowatch.Engine(102.4, ["C3", "C4"], settings).push(eeg),
    }
    described = describe_value(results)
    described["LiveMeasures"]["columns"] = dict.fromkeys(live.columns, True)
    described["Engine.push"]["alerts"] = type(results["Engine.push"].alerts).__name__  # the default rules may change
    return described


def describe_command(parser):
    """The arguments of one command in order, and its flags by name."""
    described = {"arguments": [], "flags": {}}
    for action in parser._actions:
        entry = {
            "nargs": action.nargs,
            "required": action.required,
            "repeats": isinstance(action, argparse._AppendAction),
            "default": str(action.default.as_posix() if isinstance(action.default, Path) else action.default),
            "choices": action.choices and dict.fromkeys(map(str, action.choices), True),
            "takes": {text: True for text in ("0", "2", "0.5", "-1") if _takes(action, text)},
        }
        if not action.option_strings:
            described["arguments"].append(entry)
        described["flags"] |= dict.fromkeys(action.option_strings, entry)
    return described


def _takes(action, text):
    """Whether a flag reads this text as a number."""
    try:
        return action.type is not None and isinstance(action.type(text), int | float)
    except (argparse.ArgumentTypeError, ValueError):
        return False


def describe_saved_run(folder):
    """What ``read_run`` gives for a run. A measure that was never evaluated is left out."""
    import entrowatch

    run = entrowatch.read_run(folder)
    members = {name: getattr(run, name) for name in public_members(run) if name not in ("settings", "started")}
    members["alerts"] = [(alert.time, alert.rule, alert.state, alert.channels) for alert in run.alerts]
    members["feedback"] = run.feedback[-3:]
    members["values"] = {name: values for name, values in run.values.items() if np.isfinite(values).any()}
    return {**describe_value(members), "started": run.started and run.started.isoformat()}
