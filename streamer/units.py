"""What the text of a unit means."""

import math
import re

_MICROVOLTS_BY_PREFIX = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "mu": 1.0, "n": 1e-3, "nano": 1e-3}
_MICRO_SIGNS = re.compile("â?[µμ]|î¼|\x83ê|ƒê|\ufffd")
"""Matches the micro sign, and what it turns into when it is decoded with the wrong code page."""
_VOLTS = re.compile(
    rf"(?:((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{{1,2}})?)[*x×]?)?({'|'.join(_MICROVOLTS_BY_PREFIX)})(?:v|volts?)"
)
"""A voltage such as ``mv`` or ``0.1uv``. The groups are the factor, if there is one, and the prefix."""
_POWER_OF_TEN = re.compile(r"(?:1(?:\.0*)?e|10\^|10\*\*)([+-]?\d{1,2})(?:v|volts?)?|(0|-\d{1,2})(?:\.0*)?")
_OTHER_QUANTITIES = re.compile(
    r"%|percent|bpm|(beats|breaths|1|m?l)?/(min|s)|k?hz|db|mmhg|cmh2o|[hk]?pa|m?bar|[km]?(ohms?|ω)|us|(micro)?siemens"
    r"|(deg(rees?)?|°)([cf]|/s)?|celsius|dps|rad(/s)?|m?g|mm?/s\^?[2²]|m?s|sec(onds)?|lux|bool(ean)?"
    r"|[um]?v\^?[2²](/hz)?"
)
_UNSTATED = re.compile(r"|[-?.01]+|.*counts?.*|a\.?u\.?|arb.*|ad[cu].*|bits?|lsb|raw|digital|n/?a|none|unknown|unit.*")


def microvolts_per(unit: str) -> float | None:
    """The number of microvolts in one ``unit``, or None if it is not a known unit of voltage.

    The unit may have a factor, as in ``0.1uV``. A bare ``0`` or negative whole number is a power of ten of volts, as
    mne-lsl declares it.
    """
    text = _simplified(unit)
    if power := _POWER_OF_TEN.fullmatch(text):
        exponent = int(power[1] or power[2])
        if -12 <= exponent <= 0:
            return float(10.0 ** (exponent + 6))
    if volts := _VOLTS.fullmatch(text):
        microvolts = float(volts[1] or 1) * _MICROVOLTS_BY_PREFIX[volts[2]]
        return microvolts if 0 < microvolts < math.inf else None
    return None


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to measure something other than a voltage, as ``bpm`` and ``%`` do."""
    return bool(_OTHER_QUANTITIES.fullmatch(_simplified(unit)))


def is_unstated(unit: str) -> bool:
    """Whether the unit is empty, or is a word such as ``counts`` that leaves open what was measured."""
    return bool(_UNSTATED.fullmatch(_simplified(unit)))


def scaled_unit(unit: str, factor: str) -> str:
    """The unit of samples that must be multiplied by ``factor`` to be in ``unit``.

    It is ``unit`` itself if that is no voltage, or if the factor is no positive number.
    """
    try:
        number = float(factor.replace(",", "."))
    except ValueError:
        return unit
    scaled = f"{number * (microvolts_per(unit) or 0):.12g}uV"
    return scaled if number != 1 and microvolts_per(scaled) else unit


def _simplified(unit: str) -> str:
    """The unit in lower case, with a plain u for micro, and without spaces, brackets or the hyphen of micro-volt."""
    text = _MICRO_SIGNS.sub("u", unit.lower())
    return re.sub(r"(?<=[a-z])-(?=v)|[\s_()\[\]\0]", "", text).replace("−", "-")
