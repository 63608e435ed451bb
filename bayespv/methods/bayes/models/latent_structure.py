"""The Vacek and Torrance-Rynard models, from parameters to the study's probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespv.inference import likelihoods
from bayespv.methods.bayes import compat
from bayespv.methods.bayes.conjugate import VERIFICATION_WEIGHT, Draws, default_concentration
from bayespv.methods.bayes.structure import Structure, observe

CLASSES = ("diseased", "healthy")


@dataclass(frozen=True)
class LatentStructure(Structure):
    """`betas` names the parameters with a Beta prior; the others are fixed in the data."""

    tests: int
    strata: int
    dependence: str
    betas: tuple[str, ...]
    reference: bool = False
    odds: str | None = None  # "fixed" or "prior"
    better_than_chance: bool = False

    @property
    def plain(self) -> bool:
        """Whether every free parameter has an independent Beta prior."""
        return self.strata == 1 and self.odds is None and not self.better_than_chance

    def forward(self, values: Mapping[str, Any], xp: Any = np) -> Draws:
        """Return the study's probabilities; in NumPy the values may have a leading axis."""
        cells, reference_positive = self._cells(values, xp)
        cells = cells[..., None, :, :]
        if self.strata > 1:
            cells = cells * xp.moveaxis(values["stratum_share"], -1, -3)
        patterns = cells[..., 0, :] + cells[..., 1, :]
        risk = verified = unverified = cells[..., 0, :] / patterns
        verification = None
        if self.odds is not None:
            verification, odds = values["verification"], values["unverified_odds"]
            odds = odds[..., None, None] if self.odds == "prior" else odds
            verified = likelihoods.verified_risk(risk, verification, odds, xp)
            unverified = likelihoods.shift_odds(verified, odds)
        if reference_positive is None:
            return Draws(patterns, risk, unverified, verified, verification)
        true, false = (rate[..., None, :] for rate in reference_positive)
        positive = verified * true + (1 - verified) * false
        after = (verified * true / positive, verified * (1 - true) / (1 - positive))
        return Draws(patterns, risk, unverified, positive, verification, after)

    def _cells(self, values: Mapping[str, Any], xp: Any) -> tuple[Any, list[Any] | None]:
        prevalence = values["prevalence"]
        own = None
        if self.reference:
            own = (values["reference_sensitivity"], 1 - values["reference_specificity"])
        rows, reference_positive = [], []
        for k, rate in enumerate((values["sensitivity"], 1 - values["specificity"])):
            rates = [rate[..., j] for j in range(self.tests)]
            if own is not None and self.tests == 1:
                rates.append(own[k])  # the reference is the second column of Vacek's model
            size = len(likelihoods.fraction_priors(len(rates), self.dependence))
            fractions = [values[f"dependence_{CLASSES[k]}"][..., i] for i in range(size)]
            within = likelihoods.pattern_probabilities(rates, self.dependence, fractions, xp)
            if own is not None and self.tests == 1:
                positive, within = within[::2], [rates[0], 1 - rates[0]]
                ratios = [joint / total for joint, total in zip(positive, within, strict=True)]
                reference_positive.append(xp.stack(ratios, axis=-1))
            elif own is not None:
                reference_positive.append(own[k][..., None])
            weight = 1 - prevalence if k else prevalence
            rows.append(xp.stack([weight * each for each in within], axis=-1))
        return xp.stack(rows, axis=-2), reference_positive or None

    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        pm, values = compat.pymc(), dict(data)
        for name in self.betas:
            dims = "test" if labelled and name in ("sensitivity", "specificity") else None
            shapes = data[f"{name}_alpha"], data[f"{name}_beta"]
            if name == "specificity" and self.better_than_chance:
                # Sample where it lies above 1 - sensitivity, so that NUTS meets no wall.
                sensitivity = values["sensitivity"]
                position = pm.Beta("specificity_position", 1, 1, shape=self.tests, dims=dims)
                values[name] = pm.Deterministic(name, 1 - sensitivity * (1 - position), dims=dims)
                density = pm.logp(pm.Beta.dist(*shapes), values[name]) + pt.log(sensitivity)
                pm.Potential("specificity_prior", density.sum())
            else:
                values[name] = pm.Beta(name, *shapes, dims=dims)
        patterns = 2**self.tests
        if self.strata > 1:
            weights = np.full((2, patterns, self.strata), self.stratum_weight)
            values["stratum_share"] = pm.Dirichlet("stratum_share", weights)
        if self.odds is not None:
            weight, verified = VERIFICATION_WEIGHT / self.strata, data["pattern_verified"]
            rate = pm.Beta("verification", weight, weight, shape=(self.strata, patterns))
            pm.Binomial("verified", data["pattern_patients"], rate, observed=verified)
            values["verification"] = rate
        if self.odds == "prior":
            values["unverified_odds"] = pm.LogNormal(
                "unverified_odds", data["log_odds"][0], data["log_odds"][1]
            )
        draws = self.forward(values, pt)
        observe(data, draws.patterns, draws.positive_rate)
        return likelihoods.join_cells(draws.patterns, draws.risk, pt).sum(0), draws.unverified_risk

    @property
    def stratum_weight(self) -> float:
        return default_concentration(2**self.tests) / self.strata
