"""What the rules need of the pipeline, whichever measures the user has switched on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings, RuleSetMeasure
from entrowatch.monitor.settings.model import Settings


@dataclass(frozen=True)
class RuleNeeds(MeasureSettings):
    """It joins the pipeline as a measure without columns, so that the filter bank computes enough levels."""

    enabled: bool = True
    levels: int = 0
    """The deepest wavelet level that a rule or an enabled measure reads."""
    quality: bool = False
    """Whether the artefact flags are needed."""

    @staticmethod
    def of(settings: Settings) -> "RuleNeeds":
        """The needs of the enabled rules and measures."""
        analysis = settings.analysis
        rules = [rule for rule in settings.rules.values() if rule.enabled]
        read = settings.score_inputs.union(*(rule.measures for rule in rules))
        levels = [
            measure.deepest_level(analysis)
            for measure in settings.readable_measures.values()
            if measure.enabled or any(column.name in read for column in measure.columns(analysis))
        ]
        quality = "quality" in settings.measures and settings.measures["quality"].enabled
        quality |= any(each.enabled for each in settings.measures.values() if isinstance(each, RuleSetMeasure))
        return RuleNeeds(levels=max(levels, default=0), quality=quality or bool(rules) or bool(read))

    def cover(self, other: "RuleNeeds") -> bool:
        """Whether a pipeline that was built for these needs also serves ``other``."""
        return self.levels >= other.levels and self.quality >= other.quality

    def measures(self, settings: Settings) -> list[MeasureSettings]:
        """What the pipeline has to run."""
        measures = {name: each for name, each in settings.measures.items() if not isinstance(each, RuleSetMeasure)}
        if "quality" in measures:
            measures["quality"] = replace(measures["quality"], enabled=self.quality)
        return [self, *measures.values()]

    def deepest_level(self, analysis: Analysis) -> int:
        return self.levels

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return ()

    def build(self, context: Context) -> "RuleNeeds":
        return self

    def update(self, block: Block) -> Mapping[str, Floats]:
        return {}
