"""What a set of results shows: the method to quote, the test to trust, and the verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespv.assumptions import Assumptions
from bayespv.bayes.doubts import misfit
from bayespv.bayes.posterior import Posterior
from bayespv.defaults import recommended_test, set_aside
from bayespv.measures import PREDICTIVE_VALUES
from bayespv.results import GlobalTest, Result
from bayespv.study import Study


@dataclass(frozen=True)
class Findings:
    results: Mapping[str, Result]
    level: float
    adjust: str
    margin: float | None

    @cached_property
    def lead(self) -> Result:
        """The result that the conclusion quotes: a posterior that fits, if there is one."""
        return min(
            self.results.values(),
            key=lambda r: (misfit(r), not isinstance(r, Posterior), set_aside(r)),
        )

    @property
    def study(self) -> Study:
        return self.lead.study

    @property
    def assumptions(self) -> Assumptions:
        return self.lead._assumptions

    @property
    def compared(self) -> bool:
        return len(self.study.tests) > 1

    @cached_property
    def headline(self) -> tuple[str, GlobalTest]:
        """The method and the global test on which the conclusion rests."""
        wanted = [str(recommended_test(self.study.counts)), "score"]
        if self.assumptions.departures:
            wanted = []
        offered = [(r, name) for name in wanted for r in self.results.values() if name in r._tests]
        if isinstance(self.lead, Posterior):
            offered.append((self.lead, "contour"))
        offered += [(result, result._tests[0]) for result in (self.lead, *self.results.values())]
        for result, name in offered:
            if (test := result.global_test(name)).p_value is not None:
                return result.method, test
        return offered[0][0].method, offered[0][0].global_test(offered[0][1])

    def rejects(self, test: GlobalTest) -> bool | None:
        return None if test.p_value is None else test.p_value < 1 - self.level

    def pairs(self, result: Result) -> pd.DataFrame:
        return self._pairs[result.method]

    @cached_property
    def _pairs(self) -> dict[str, pd.DataFrame]:
        """Each method's PPV and NPV differences; ``sign`` is 0 unless one is clear."""
        tables = {}
        for name, result in self.results.items():
            table = result.contrasts(
                level=self.level, measures=PREDICTIVE_VALUES, adjust=self.adjust
            )
            sign = np.sign(table["estimate"]) * (table["p_adjusted"] < 1 - self.level)
            tables[name] = table.assign(sign=sign.where(table["p_adjusted"].notna()))
        return tables

    def dissenters(self) -> list[str]:
        """Name the methods whose own tests lead to another conclusion than the one quoted."""
        verdict, signs = self.rejects(self.headline[1]), self.pairs(self.lead)["sign"]
        found = []
        for name, result in self.results.items():
            own = self.rejects(result.global_test())
            overall = None not in (own, verdict) and own != verdict
            if overall or (verdict and (self.pairs(result)["sign"] - signs).abs().max() > 0):
                found.append(name)
        return found
