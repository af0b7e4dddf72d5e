"""Which channels a rule judges, if it names some with the key ``channels``."""

from collections.abc import Mapping, Sequence

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask
from entrowatch.monitor.alerts.settings import RuleSettings
from entrowatch.monitor.montage import Montage
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.text import list_names

_MOST_LISTED = 24


def judged_channels(names: Sequence[str] | None, montage: Montage) -> Mask:
    """The derivations that are named, and those in which a named channel lies. Without names, it is all of them."""
    judged = np.full(len(montage.names), not names)
    for name in names or ():
        if (derivation := find_channel(name, montage.names)) is not None:
            judged[derivation] = True
        elif (channel := find_channel(name, montage.recorded)) is not None:
            judged |= (montage.first == channel) | (montage.second == channel)
    return judged


def describe_absent_channels(rules: Mapping[str, RuleSettings], recorded: Sequence[str]) -> str:
    """A sentence, without its full stop, on the names in the rules that match no channel. It is empty if all match."""
    sentences = []
    for name, rule in rules.items():
        if not (rule.enabled and rule.channels):
            continue
        montage = Montage.named(rule.montage, recorded)
        if absent := [each for each in rule.channels if not judged_channels([each], montage).any()]:
            effect = "can never be raised" if len(absent) == len(rule.channels) else "judges only its other channels"
            sentences.append(f"The rule {name} {effect}, because no measured channel is called {' or '.join(absent)}")
            if judged_channels(absent, Montage(recorded, bipolar=True)).any():
                sentences.append('For a derivation, give it the montage "bipolar"')
    return ". ".join([*sentences, f"The channels are {list_names(recorded, _MOST_LISTED)}"]) if sentences else ""
