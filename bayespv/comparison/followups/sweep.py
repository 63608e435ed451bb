"""An analysis, and the evidence behind its verdicts, under other odds in the unverified."""

import numpy as np
from scipy import special

from bayespv.comparison.findings import Findings
from bayespv.comparison.verdicts import Evidence
from bayespv.data.patterns import Array, share, split
from bayespv.inference import likelihoods
from bayespv.inference.interface import Inference
from bayespv.inference.measures import to_tables
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.sample import Sample
from bayespv.methods.frequentist.delta import Delta

_LARGEST_Z = 37  # a p-value underflows beyond it


class Sweep:
    """Multiplies the stated odds, in the `moving` patterns, by any factor.

    A posterior's own draws serve every factor. So the curves are smooth, and at a factor of 1
    they are that posterior's figures.
    """

    def __init__(self, found: Findings, moving: Array) -> None:
        self.found, self.moving, self.counts = found, moving, found.study.counts
        self.stated, lead = found.assumptions.fixed_odds, found.lead
        diseased, healthy, _ = split(self.counts)
        self.risk = share(diseased, diseased + healthy, np.nan)[None]
        if isinstance(lead, Posterior):
            self.shares, self.risk, self.verification = lead._draws.probabilities()
            if "unverified_odds" in (drawn := lead._draws.groups["posterior"]):
                self.stated = drawn["unverified_odds"].to_numpy().reshape(-1, 1, 1)

    def _odds(self, log_factor: float) -> Array:
        return self.stated * np.where(self.moving, np.exp(log_factor), 1)

    def inference(self, log_factor: float) -> Inference:
        lead, odds = self.found.lead, self._odds(log_factor)
        if not isinstance(lead, Posterior):
            return Delta.from_counts(self.counts, odds)
        risk = likelihoods.overall_risk(self.risk, self.verification, odds)
        cells = likelihoods.join_cells(self.shares, risk).sum(axis=-3)
        return Sample(to_tables(cells), lead._draws.withhold)

    def diseased_share(self, log_factor: float) -> float:
        """Return the share of the moving patterns' unverified who are then diseased."""
        unverified = split(self.counts)[2] * self.moving
        lead = self.found.lead
        if isinstance(lead, Posterior) and lead._draws.withhold and unverified[:, -1].any():
            return np.nan
        expected = unverified * likelihoods.shift_odds(self.risk, self._odds(log_factor)).mean(0)
        return float(expected[unverified > 0].sum() / unverified.sum())

    def evidence(self, grid: Array, steps: list[Inference], wanted: Array) -> Evidence:
        """Return the evidence at the `wanted` log factors, from the steps of a grid around zero.

        The score tests cannot be run under other odds. They start where the conclusion has them,
        and move in step with the sweep's own tests.
        """
        found, start = self.found, self.found.evidence

        def follow(own: list[Array], begins: Array) -> Array:
            return _interpolated(grid, _anchored(np.array(own), begins), wanted)

        name = "posterior-wald" if isinstance(found.lead, Posterior) else "wald"
        roots = [np.sqrt([step.test(name, found.lead.prevalence).value]) for step in steps]
        df = 2 * (len(found.study.tests) - 1)
        root = follow(roots, np.sqrt(special.chdtri(df, start.global_p[None])))
        zs = [np.concatenate([step.z_above(f, 0) for f in found.differences]) for step in steps]
        margin_zs = [found.margin_z(step) for step in steps]
        confirming = start.confirming_z
        if found.needs_confirming:
            confirming = follow(margin_zs, confirming)
        global_p = special.chdtrc(df, np.maximum(root[:, 0], 0) ** 2)
        return Evidence(
            global_p, follow(zs, start.z), follow(margin_zs, start.margin_z), confirming
        )


@np.errstate(all="ignore")
def _anchored(path: Array, begins: Array) -> Array:
    """Move a path of z statistics so that its middle is `begins`."""
    middle = path[len(path) // 2]
    own, wanted = (np.clip(each, -_LARGEST_Z, _LARGEST_Z) for each in (middle, begins))
    # Far from zero two tests part in proportion, and near it by a constant.
    far = (np.abs(own) > 2) & (own * wanted > 0)
    moved = np.where(far, path * wanted / own, path - middle + wanted)
    return np.where(np.isfinite(path).all(axis=0), moved, wanted)


def _interpolated(grid: Array, path: Array, wanted: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(grid, np.nan_to_num(path))(wanted) + 0 * path[0]
