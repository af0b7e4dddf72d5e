"""The 10–20 names of the electrodes of caps whose amplifier only numbers them."""

_BIOSEMI_32 = (
    "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
)
_BIOSEMI_64 = (
    "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz"
    " Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
)
_BIOSEMI_16 = "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"
_BIOSEMI_INPUTS = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]

CAPS = {
    name: dict(zip(_BIOSEMI_INPUTS, electrodes.split(), strict=False))
    for name, electrodes in (("biosemi16", _BIOSEMI_16), ("biosemi32", _BIOSEMI_32), ("biosemi64", _BIOSEMI_64))
}
"""For each cap, the electrode at each input of the amplifier."""
