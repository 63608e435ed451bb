"""The global test that all the markers have one area under the curve."""

from dataclasses import dataclass

from bayespv.inference.global_test import GlobalTest, named_test
from bayespv.inference.interface import Inference
from bayespv.inference.measures import GlobalContrast, Quantity
from bayespv.methods.bayes.sample import Sample
from bayespv.methods.curves.ranks import Area
from bayespv.methods.frequentist.delta import Delta
from bayespv.methods.quoting import Quoted


@dataclass(frozen=True)
class AreaContrast(GlobalContrast):
    """The first marker's area against each other marker's: zero when all are equal."""

    def _figures(self) -> list[Quantity]:
        return [Area(scale=self.scale)]


def equal_areas(areas: Inference) -> GlobalTest:
    """Return Wald's test, which with everyone verified is that of DeLong et al. (1988)."""
    if isinstance(areas, Quoted):
        areas = areas.lead
    assert isinstance(areas, Delta | Sample)
    name = "posterior-wald" if isinstance(areas, Sample) else "wald"
    return named_test(name, areas.wald(AreaContrast()))
