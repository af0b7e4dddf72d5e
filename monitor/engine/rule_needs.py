"""What the rules need of the pipeline, whichever measures the user has switched on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.settings.model import Settings


@dataclass(frozen=True)
class RuleNeeds(MeasureSettings):
    """It joins the pipeline as a measure without columns, which only asks for wavelet levels."""

    enabled: bool = True
    levels: int = 0
    quality: bool = False

    @staticmethod
    def of(settings: Settings) -> "RuleNeeds":
        rules, analysis = [rule for rule in settings.rules.values() if rule.enabled], settings.analysis
        read = {measure for rule in rules for measure in rule.measures}
        levels = [
            measure.deepest_level(analysis)
            for measure in settings.readable_measures.values()
            if measure.enabled or any(column.name in read for column in measure.columns(analysis))
        ]
        quality = any(measure.enabled for name, measure in settings.measures.items() if name == "quality")
        return RuleNeeds(levels=max(levels, default=0), quality=quality or bool(rules))

    def cover(self, other: "RuleNeeds") -> bool:
        return self.levels >= other.levels and self.quality >= other.quality

    def measures(self, settings: Settings) -> list[MeasureSettings]:
        """What the pipeline is to run."""
        named = settings.measures.items()
        return [self, *(replace(m, enabled=self.quality) if name == "quality" else m for name, m in named)]

    def deepest_level(self, analysis: Analysis) -> int:
        return self.levels

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return ()

    def build(self, context: Context) -> "RuleNeeds":
        return self

    def update(self, block: Block) -> Mapping[str, Floats]:
        return {}
