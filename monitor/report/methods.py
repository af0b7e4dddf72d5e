"""The methods paragraph for a paper, and the references that it cites."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from entrowatch.monitor.measures.band_power import BandPowerSettings
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.monitor.measures.live import continuous, gabor, leaders
from entrowatch.monitor.measures.live.wideband import wideband_analysis
from entrowatch.monitor.report.channel_measures import ChannelMeasures
from entrowatch.monitor.report.gabor_figures import DYNAMICS_TITLE
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.text import count_text, names_text, one_line

_REFERENCES = {
    "Blanco et al. 1995": "Blanco S, Quian Quiroga R, Rosso OA, Kochen S (1995). Time-frequency analysis of"
    " electroencephalogram series. Physical Review E 51, 2624.",
    "Çek et al. 2010": "Çek ME, Ozgoren M, Savaci FA (2010). Continuous time wavelet entropy of auditory evoked"
    " potentials. Computers in Biology and Medicine.",
    "Jaffard 2004": "Jaffard S (2004). Wavelet techniques in multifractal analysis. Proceedings of Symposia in Pure"
    " Mathematics 72, 91–151.",
    "Lamberti et al. 2004": "Lamberti PW, Martín MT, Plastino A, Rosso OA (2004). Intensive entropic nontriviality"
    " measure. Physica A 334, 119–131.",
    "Rosenblatt et al. 2014": "Rosenblatt M, Figliola A, Paccosi G, Serrano E, Rosso OA (2014). A quantitative analysis"
    " of an EEG epileptic record based on multiresolution wavelet coefficients. Entropy 16, 5976–6005.",
    "Rosso et al. 2001": "Rosso OA, Blanco S, Yordanova J, Kolev V, Figliola A, Schürmann M, Başar E (2001). Wavelet"
    " entropy: a new tool for the analysis of short duration brain electrical signals. Journal of Neuroscience Methods"
    " 105, 65–75.",
}
_MOST_SPANS_LISTED = 3


def describe_methods(run: Run, measures: ChannelMeasures, figure_titles: Collection[str]) -> str:
    """A paragraph for a paper, from the settings that the run really used, and the references that it cites."""
    sentences = [
        *_describe_signal(run, measures.channels),
        *_describe_wavelet_measures(run, measures.measures),
        *_describe_other_measures(run, measures.measures),
        *_describe_table(measures),
    ]
    if DYNAMICS_TITLE in figure_titles:
        table = gabor.settings_among(run.settings.measures)
        sentences.append(f"The figures of band dynamics were computed offline, with {_describe_gabor(table)}.")
    paragraph = " ".join(sentences)
    references = [reference for citation, reference in _REFERENCES.items() if citation in paragraph]
    return "\n\n".join((paragraph, *references)) + "\n"


def _describe_signal(run: Run, channels: Sequence[str]) -> Iterator[str]:
    rate = f", sampled at {run.source.sampling_frequency:g} Hz," if run.source else ""
    software = f"entrowatch {run.header.get('product_version', '')}".strip()
    yield f"{run.duration:.0f} s of EEG{rate} were analysed with {software}."
    yield f"Results are given for {count_text(len(channels), 'channel')} ({names_text(channels, 64)}), as recorded."
    target = run.settings.analysis.rate
    is_resampled = run.source is None or run.source.sampling_frequency != target
    if is_resampled:
        yield f"The signal was resampled to {target:g} Hz."
    if run.is_offline:
        yield "The analysis was offline, so a value can depend on later samples."
    else:
        yield "Each channel's offset was removed. All filters were causal, so a value depends only on earlier samples."
        if bridge := getattr(run.settings.measures.get("quality"), "bridge", 0):
            yield f"Any loss of samples of up to {bridge:g} s was filled in."
        if notch := run.settings.analysis.notch:
            yield f"A notch filter of quality 12 removed {notch:g} Hz."
        if reference := run.settings.analysis.reference:
            yield f"The measures, but not the EEG that is drawn, used the reference {reference_text(reference)}."


def reference_text(reference: Sequence[str] | Mapping[str, Sequence[str]]) -> str:
    if isinstance(reference, Mapping):
        return "; ".join(f"{reference_text(others)} for {channel}" for channel, others in reference.items())
    return f"“{reference[0]}”" if len(reference) == 1 else f"“mean of {names_text(reference, 64)}”"


def _describe_wavelet_measures(run: Run, saved: Collection[str]) -> Iterator[str]:
    analysis = run.settings.analysis
    low, high = analysis.band
    wavelet = "the orthogonal cubic spline wavelet" if analysis.wavelet == SPLINE else f"the wavelet {analysis.wavelet}"
    window = f"{analysis.window_samples / analysis.rate:.4g} s"
    if run.is_offline:
        yield f"The signal was split into octaves by a discrete wavelet transform with {wavelet}."
        windows = f"{run.settings.offline.describe_windows(analysis)}, each dated at its centre"
    else:
        yield f"The signal was split into octaves by undecimated filters with the magnitude response of {wavelet}."
        windows = f"a window of {window}, which moved on by {analysis.step_seconds:.4g} s and was dated at its end"
    if "entropy" in saved or "relative_entropy" in saved:
        yield (
            f"The relative energies of the {len(analysis.levels)} octaves from {low:g} to {high:g} Hz were computed"
            f" from the sums of the squared coefficients in {windows}."
        )
    if "entropy" in saved:
        yield (
            "The wavelet entropy is their Shannon entropy (Rosso et al. 2001), normalised to lie between 0 and 1."
            " The statistical complexity is that entropy multiplied by their normalised Jensen–Shannon divergence from"
            " the uniform distribution (Lamberti et al. 2004; Rosenblatt et al. 2014)."
        )
    if "wideband_entropy" in saved:
        yield f"The wideband measures use the octaves from {low:g} to {wideband_analysis(analysis).band[1]:g} Hz."
    if "leader_entropy" in saved:
        yield (
            f"Wavelet leaders (Jaffard 2004) were taken {_describe_leaders(run)}. Leader entropy and leader complexity"
            " are the normalised entropy and the complexity of the squared leaders, and the Hölder exponent is the"
            " slope of their logarithm across the levels (Rosenblatt et al. 2014)."
        )


def _describe_leaders(run: Run) -> str:
    top = f"levels below {run.settings.analysis.band[1]:g} Hz"
    table = run.settings.measures["leaders"]
    if isinstance(table, leaders.Settings) and not run.is_offline:
        return f"at {table.levels} {top}, over the last three dyadic intervals of each level"
    # Offline, a short recording has room for fewer levels.
    counts = {count for steps in run.steps() for count in np.unique(steps["leader_levels"]).tolist() if count > 0}
    return (
        f"at {' or '.join(f'{count:g}' for count in sorted(counts))} {top}, over each dyadic interval and its two"
        " neighbours, and their measures were averaged over each window"
    )


def _describe_gabor(table: gabor.Settings) -> str:
    bands = [f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in table.bands_in_force.items()]
    return f"a Gaussian window of {table.width:g} s (Blanco et al. 1995), for {names_text(bands, 64)}"


def _describe_other_measures(run: Run, saved: Collection[str]) -> Iterator[str]:
    for name, table in run.settings.measures.items():
        if isinstance(table, CustomSettings):
            if table.column_names[0] in saved:
                seconds = table.window or run.settings.analysis.window
                yield f"The measure {name} is the function {table.function}, applied to windows of {seconds:g} s."
        elif isinstance(table, BandPowerSettings) and name in saved:
            yield f"The measure {name} is the power of {table.frequencies} in a periodogram with a Hann window."
        elif isinstance(table, continuous.Settings) and "cwt_entropy" in saved:
            yield (
                f"The continuous wavelet entropy and the Tsallis entropy (q = {table.q:g}) were computed over five"
                " bands from 1 to 48 Hz (Çek et al. 2010)."
            )
        elif isinstance(table, gabor.Settings) and table.enabled:
            yield f"The Gabor measures used {_describe_gabor(table)}."
        elif name == "relative_entropy" and name in saved:
            yield (
                "The relative wavelet entropy is the Kullback–Leibler divergence, in nats, of the relative energies"
                f" from those of the channel's baseline (Rosso et al. 2001), which was {_describe_baseline(run)}."
            )


def _describe_baseline(run: Run) -> str:
    baseline = run.settings.baseline
    if not baseline.adapt and any(name.startswith("rwe_") for name in baseline.levels):
        return "saved from another recording"
    return f"their running median over {baseline.span:g} s"


def _describe_table(measures: ChannelMeasures) -> Iterator[str]:
    if measures.has_flags:
        yield "Values were left out while a channel was missing, flat, saturated or popping."
    else:
        yield "Windows with missing or flat samples were left out."
    yield "No other artefacts were removed."
    phases = measures.phases
    if phases.origin:
        described = []
        for name, spans in phases.spans.items():
            times = " and ".join(f"{start:.6g}–{stop:.6g} s" for start, stop in spans[:_MOST_SPANS_LISTED])
            times = times if len(spans) <= _MOST_SPANS_LISTED else f"{len(spans)} stretches"
            described.append(f"{one_line(name, 60)} ({times})")
        yield f"The phases were taken from {phases.origin}: {', '.join(described)}."
    yield "Means and sample standard deviations are over time, and neighbouring values are not independent."
