"""The saturated model, whose posterior is exact."""

from typing import Any

import numpy as np

from bayespv.data.design import design_of
from bayespv.data.study import Study
from bayespv.inference.assumptions import Reference, UnverifiedOdds
from bayespv.methods.bayes.conjugate import (
    Draws,
    default_concentration,
    default_weights,
    saturated_draws,
)
from bayespv.methods.bayes.models.model import Model
from bayespv.methods.bayes.posterior import Posterior
from bayespv.support import progress as reporting
from bayespv.support import validate
from bayespv.support.errors import announced, listing


class Saturated(Model):
    """A Dirichlet prior on the cells, for any number of tests and strata.

    Parameters
    ----------
    study : Study
    concentration : float, optional
        The prior weight of each cell, in patients, shared among the strata. By default it is
        ``min(1/2, 2 / patterns)``, raised towards 1/2 in a pattern where each verified patient
        speaks for many unverified ones.
    unverified_odds : float, sequence, mapping or Between
        As in `maximum_likelihood`, or a prior.
    reference : None
        An imperfect reference is refused; use `Vacek` or `TorranceRynard`.

    Examples
    --------
    >>> import bayespv as bpv
    >>> fit = bpv.Saturated(bpv.datasets.dementia()).fit(seed=1, progress=False)
    >>> fit.summary(measures=["ppv"])["estimate"].round(2).tolist()
    [0.51, 0.34]
    """

    _method = "saturated"

    def __init__(
        self,
        study: Study,
        *,
        concentration: float | None = None,
        unverified_odds: UnverifiedOdds = 1.0,
        reference: Reference | None = None,
    ) -> None:
        super().__init__(study, unverified_odds, reference, concentration=concentration)
        if concentration is None:
            self.concentration = default_concentration(len(study.patterns))
            self._weights = default_weights(study.counts)[0]
        else:
            self.concentration = validate.positive(concentration, "concentration")
            self._weights = np.full(len(study.patterns), self.concentration)

    def fit(
        self,
        *,
        draws: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Draw exactly from the posterior.

        Parameters
        ----------
        draws, chains : int
            Draws in each chain, 2,000 by default. They are independent, and arranged in
            chains only for ArviZ.
        seed : int, optional
            Picked and recorded if not given.
        progress : bool, optional
            By default, shown in a terminal or a notebook.
        """
        (draws, chains), seed = self._size(draws, chains), validate.seed(seed)
        reporting.note("Fitting the saturated model ...", progress)
        if design_of(self.study).untidy:
            used = {"draws": draws, "chains": chains}
            return announced(self._fit_untidy(used, seed, self._options["concentration"]))
        rng = np.random.default_rng(seed)
        drawn = saturated_draws(
            self.study.counts, draws * chains, rng, self._assumptions, self._weights
        )
        used = {"sampler": "exact", "draws": draws, "chains": chains}
        return announced(self._finish(drawn, rng, seed, used))

    def _alternatives(self) -> dict[str, Model]:
        weights = (self.concentration / 4, self.concentration * 2)
        return {f"concentration {w:g}": self._variant(concentration=w) for w in weights}

    def _settings(self) -> dict[str, Any]:
        if design_of(self.study).untidy:
            return {"concentration": self.concentration}
        return {"concentration": self.concentration, "pattern_weights": self._weights.tolist()}

    def _priors(self) -> dict[str, str]:
        words = f"Dirichlet, {self.concentration:g} for each pattern and status"
        if design_of(self.study).untidy and self._options["concentration"] is None:
            return {"cells": "Dirichlet, at most 0.5 for each pattern and status, by the design"}
        raised = [
            f"{weight:.3g} in {pattern}"
            for pattern, weight in zip(self.study.patterns, self._weights, strict=True)
            if weight > self.concentration
        ]
        return {"cells": f"{words}, but {listing(raised, 4)}" if raised else words}

    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        empty = np.zeros_like(self.study.counts)
        return saturated_draws(empty, size, rng, self._assumptions, self._weights)
