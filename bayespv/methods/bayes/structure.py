"""The shape of a PyMC model, apart from its numbers.

A structure is hashable, and counts and prior parameters enter as data, so one compiled
model serves every study of that shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespv.data.patterns import Array, split
from bayespv.inference.measures import MEASURES, PREDICTIVE_VALUES, outcomes
from bayespv.methods.bayes import compat

Data = dict[str, Array]


class Structure(ABC):
    @abstractmethod
    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        """Add the priors and the likelihood to the current model.

        Returns the cells and the disease rate of the unverified.
        """

    def build(
        self, data: Data, *, explicit: bool = False, coords: Mapping[str, Any] | None = None
    ) -> Any:
        """Return the `pm.Model`; with `coords`, one with labels and measures, for users."""
        pm = compat.pymc()
        with pm.Model(coords=coords) as model:
            inputs = {name: pm.Data(name, value, shape=value.shape) for name, value in data.items()}
            cells, unverified_risk = self.define(inputs, coords is not None)
            if explicit:
                pm.Binomial("unverified_diseased", inputs["unverified"], unverified_risk)
            if coords is not None:
                _add_measures(pm, cells, len(coords["test"]))
        # The parameters cannot leave their ranges, and the checks double the graph.
        model.check_bounds = coords is not None
        return model


def _add_measures(pm: Any, cells: Any, tests: int) -> None:
    cells = pm.Deterministic("cells", cells, dims=("status", "pattern"))
    tables = (cells @ outcomes(tests)).reshape((4, tests))
    for name in PREDICTIVE_VALUES:
        pm.Deterministic(name, MEASURES[name].formula(*(tables[i] for i in range(4))), dims="test")


def count_data(counts: Array) -> Data:
    """Return the counts as the observed variables need them."""
    counts = counts.astype(float)  # pm.Data would narrow integers to 32 bits
    diseased, healthy, unverified = split(counts)
    return {
        "pattern_patients": counts.sum(axis=-2),
        "pattern_verified": diseased + healthy,
        "pattern_diseased": np.array(diseased),
        "unverified": np.array(unverified),
    }


def observe(data: Mapping[str, Any], patterns: Any, positive_rate: Any) -> None:
    """Add the two factors of the likelihood that bear on the tests."""
    pm = compat.pymc()
    patients = data["pattern_patients"]
    pm.Multinomial("patients", patients.sum(), patterns.flatten(), observed=patients.flatten())
    pm.Binomial(
        "diseased", data["pattern_verified"], positive_rate, observed=data["pattern_diseased"]
    )
