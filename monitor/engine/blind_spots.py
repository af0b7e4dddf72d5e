"""What the rules cannot see with a stream's channels, however well its electrodes work."""

from collections.abc import Iterator

from entrowatch.monitor.alerts.readiness import Readiness
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.electrodes import electrodes_of, position, side
from entrowatch.streamer.items import StreamInfo

_LOBES = ("frontal", "temporal", "central and parietal", "occipital")


def describe_blind_spots(settings: Settings, measured: StreamInfo) -> list[str]:
    """Sentences without their full stops. There are none for a whole head, or if no rule watches the patient."""
    unit_known = tuple(channel.scale is not None for channel in measured.channels)
    context = Context(settings.analysis, measured.channel_names, measured.sampling_frequency, unit_known)
    checks = RuleSet(settings, context).readiness_checks
    sentences = list(_uncovered(measured.channel_names)) if checks else []
    for name, check in checks.items():
        subject = Readiness(0.0, name, "ready").subject
        if check.lacks_unit:
            sentences.append(
                f"{subject} can never be met: its limits are in µV, and the unit is not known (see --unit)"
            )
        elif hidden := " or the ".join(check.hidden_sides):
            sentences.append(f"{subject} cannot be met by an event that stays on the {hidden}")
    return sentences


def _uncovered(names: tuple[str, ...]) -> Iterator[str]:
    electrodes = {electrode for name in names for electrode in electrodes_of(name)}
    if not electrodes:
        yield "No channel has a 10–20 label, so no alert can name a side, and it is not known what the channels cover"
        return
    covered = {(side(electrode), _lobe(electrode)) for electrode in electrodes}
    gaps = {each: [lobe for lobe in _LOBES if (each, lobe) not in covered] for each in ("left", "right")}
    places = [f"the {each} side" for each, lobes in gaps.items() if len(lobes) == len(_LOBES)]
    for lobe in _LOBES:
        sides = [each for each, lobes in gaps.items() if lobe in lobes and len(lobes) < len(_LOBES)]
        if sides:
            places.append(f"the {sides[0]} {lobe} region" if len(sides) == 1 else f"the {lobe} regions")
    if places:
        yield f"This montage cannot see an event that stays in {', or in '.join(places)}: no electrode lies there"


def _lobe(electrode: str) -> str:
    """Roughly what lies under an electrode. The ears and sphenoidal electrodes pick up the temporal lobe."""
    x, y = position(electrode) or (0.0, 0.0)
    if y < -0.7:
        return "occipital"
    if abs(x) > 0.7:
        return "temporal"
    return "frontal" if y > 0.35 else "central and parietal"
