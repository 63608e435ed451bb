"""Missing not at random: where the conclusion tips, and the bounds that always hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespv import display, likelihoods, validate
from bayespv.analysis import Analysis
from bayespv.assumptions import Assumptions
from bayespv.bayes import conjugate
from bayespv.bayes.doubts import unverified_pattern_warnings
from bayespv.bayes.posterior import withheld_figures
from bayespv.bayes.sample import Sample
from bayespv.bayes.saturated import require_verified
from bayespv.cautions import estimate_warnings, study_warnings
from bayespv.errors import InputError
from bayespv.frames import inert
from bayespv.frequentist.delta import Delta
from bayespv.inference import ADJUSTMENTS, Inference, adjust_p_values
from bayespv.measures import MEASURES, PREDICTIVE_VALUES, Figure, figure_names, to_tables
from bayespv.patterns import Array, pairs, share, split
from bayespv.study import Study

WIDEST_ODDS = 100.0
_POINTS = 41
_BISECTIONS = 12
_VERDICTS = {1: "{0} higher", 0: "no clear difference", -1: "{1} higher"}


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint(Analysis):
    """The answer as a function of the odds of disease in the unverified.

    Attributes
    ----------
    sweep : DataFrame
        Each PPV and NPV difference, or with one test each value, at each ``unverified_odds``.
    tipping_points : DataFrame
        For each difference, the nearest odds on either side of 1 at which its verdict
        changes, and ``unverified_diseased``, the share of the unverified then diseased.
    bounds : DataFrame
        The result of `unverified_bounds`; empty at another prevalence.
    unverified_diseased, verified_diseased : float
        The share of the unverified who are diseased if missing at random, and of the verified.
    method, level, adjust, patterns, seed
        As given to `tipping_point`.
    warnings : tuple of BayesPVWarning
    """

    sweep: pd.DataFrame
    tipping_points: pd.DataFrame
    bounds: pd.DataFrame
    unverified_diseased: float
    verified_diseased: float
    method: str
    level: float
    adjust: str
    patterns: list[str]
    seed: int | None

    def _tips_of(self, measure: str, figure: str) -> pd.DataFrame:
        tips = self.tipping_points
        return tips[(tips["measure"] == measure) & (tips["figure"] == figure)]

    def _sentences(self) -> list[str]:
        sentences = []
        for (measure, figure), rows in self.sweep.groupby(["measure", "figure"], sort=False):
            name, tips = f"{MEASURES[measure].label}, {figure}", self._tips_of(measure, figure)
            if rows["estimate"].isna().all():
                sentences.append(f"{name}: not identified.")
            elif "verdict" not in rows:
                ends = rows["estimate"].iloc[[0, -1]]
                sentences.append(f"{name}: moves from {display.interval(*ends)} over the sweep.")
            elif tips.empty:
                sentences.append(f'{name}: "{rows["verdict"].iloc[0]}" holds over the whole sweep.')
            for tip in tips.itertuples():
                diseased = display.percent(tip.unverified_diseased, 0)
                sentences.append(
                    f'{name}: "{tip.before}" becomes "{tip.after}" at odds of '
                    f"{tip.unverified_odds:.3g}, that is, if {diseased} of the unverified were "
                    "diseased."
                )
        return sentences

    def _body(self) -> list[display.Block]:
        where = f" in pattern {', '.join(self.patterns)}" if self.patterns else ""
        blocks: list[display.Block] = [
            display.Heading("If verification was not at random"),
            f"Suppose that the unverified{where} have other odds of disease than verified patients "
            f"with the same test results, from 1/{WIDEST_ODDS:g} to {WIDEST_ODDS:g} times theirs. "
            "Odds below 1 mean that clinicians sent the sicker-looking patients for verification. "
            f"At 1, missing at random, {display.percent(self.unverified_diseased, 0)} of the "
            f"unverified are diseased, against {display.percent(self.verified_diseased, 0)} of the "
            "verified. The data cannot tell which odds are right: judge the shares below by what "
            "you know of these patients.",
            *self._sentences(),
        ]
        if len(self.bounds):
            rows = [
                [MEASURES[row.measure].label, row.figure, display.interval(row.lower, row.upper)]
                for row in self.bounds.itertuples()
            ]
            blocks.append("Whatever the status of the unverified, the estimates lie within:")
            blocks.append(display.Table(["Measure", "Figure", "Bounds"], rows, 2))
        return blocks


def unverified_bounds(study: Study) -> pd.DataFrame:
    """Return the range of each predictive value and difference, whoever is diseased.

    The bounds hold for any way of verifying. They are bounds on the estimates, without
    sampling error.
    """
    Assumptions.of(study)
    diseased, healthy, unverified = split(study.counts.sum(axis=0))
    # Each figure is linear in the diseased among the unverified, so corners bound it.
    moved = np.vstack([0 * unverified, np.diag(unverified)])
    tables = to_tables(np.stack([diseased + moved, healthy + unverified - moved], axis=-2))
    rows = []
    for scale in (None, "difference"):
        for measure in PREDICTIVE_VALUES:
            values, names = Figure(measure, scale).values(tables), figure_names(study.tests, scale)
            shifts = values[1:] - values[0]
            ends = [values[0] + side(shifts, 0).sum(axis=0) for side in (np.minimum, np.maximum)]
            rows += [(measure, *row) for row in zip(names, *ends, strict=True)]
    return inert(pd.DataFrame(rows, columns=["measure", "figure", "lower", "upper"]))


class _Sweep:
    """The figures of one study at any log odds."""

    def __init__(self, study: Study, method: str, moving: Array, seed: int | None) -> None:
        self.study, self.moving, self.drawn = study, moving, None
        self.scale = "difference" if len(study.tests) > 1 else None
        self.withheld = withheld_figures(study, {})
        if method != "ml":
            # The same draws serve every value of the odds, so that the curves are smooth.
            rng, size = np.random.default_rng(seed), 8000 if study.counts.size < 200 else 1000
            self.drawn = conjugate.saturated_draws(study.counts, size, rng, Assumptions())
            self.verification = conjugate.draw_verification(study.counts, size, rng)

    def _odds(self, log_odds: float) -> Array:
        return np.where(self.moving, np.exp(log_odds), 1)

    def _inference(self, log_odds: float) -> Inference:
        if self.drawn is None:
            return Delta.from_counts(self.study.counts, self._odds(log_odds))
        risk = likelihoods.overall_risk(self.drawn.risk, self.verification, self._odds(log_odds))
        cells = likelihoods.join_cells(self.drawn.patterns, risk).sum(axis=-3)
        return Sample(to_tables(cells), self.withheld)

    def describe(
        self, log_odds: float, level: float, adjust: str, prevalence: float | None
    ) -> dict[str, Any]:
        inference, tests = self._inference(log_odds), self.study.tests
        parts = [
            inference.describe(Figure(name, self.scale, prevalence), level)
            for name in PREDICTIVE_VALUES
        ]
        columns: dict[str, Any] = {k: np.concatenate([p[k] for p in parts]) for k in parts[0]}
        kept = {name: columns[name] for name in ("estimate", "lower", "upper")}
        if self.scale is None:
            return kept
        clear = adjust_p_values(columns["p_value"], adjust) < 1 - level
        signs = zip(
            np.where(clear, np.sign(kept["estimate"]), 0), pairs(len(tests)) * 2, strict=True
        )
        return kept | {"verdict": [_VERDICTS[s].format(tests[j], tests[k]) for s, (j, k) in signs]}

    def diseased_share(self, log_odds: float) -> float:
        diseased, healthy, unverified = split(self.study.counts)
        if self.drawn is None:
            risk = share(diseased, diseased + healthy, np.nan)[None]
        else:
            risk = self.drawn.risk
        expected = unverified * likelihoods.shift_odds(risk, self._odds(log_odds)).mean(axis=0)
        unknown = self.withheld is not None
        return np.nan if unknown else float(expected[unverified > 0].sum() / unverified.sum())


def _tips(
    grid: Array, steps: list[dict[str, Any]], describe: Callable[[float], Any], figure: int
) -> list[tuple[float, str, str]]:
    """Return a figure's first change of verdict on each side of the grid's middle."""
    verdicts = [step["verdict"][figure] for step in steps]
    middle, found = len(grid) // 2, []
    for side in (range(middle - 1, -1, -1), range(middle + 1, len(grid))):
        changed = next((i for i in side if verdicts[i] != verdicts[middle]), None)
        if changed is None:
            continue
        near, far, after = grid[changed - side.step], grid[changed], verdicts[changed]
        for _ in range(_BISECTIONS):
            verdict = describe(half := (near + far) / 2)["verdict"][figure]
            if verdict == verdicts[middle]:
                near = half
            else:
                far, after = half, verdict
        found.append((far, verdicts[middle], after))
    return found


def tipping_point(
    study: Study,
    *,
    method: str = "saturated",
    patterns: Sequence[str] | None = None,
    level: float = 0.95,
    adjust: str = "holm",
    prevalence: float | None = None,
    seed: int | None = None,
) -> TippingPoint:
    """Find how far from missing at random the unverified must be to change the conclusion.

    Parameters
    ----------
    study : Study
    method : {"saturated", "ml"}
    patterns : sequence of str, optional
        Move the odds in these patterns only.
    level, adjust
        A difference is clear when its adjusted p-value is under ``1 - level``.
    prevalence : float, optional
        As in `Result.at_prevalence`.
    seed : int, optional
        For the posterior; picked and recorded if not given.
    """
    Assumptions.of(study)
    validate.choice(method, ("saturated", "ml"), "method")
    validate.choice(adjust, ADJUSTMENTS, "adjustment")
    level = validate.probability(level, "level")
    prevalence = None if prevalence is None else validate.probability(prevalence, "prevalence")
    require_verified(study, "the tipping point")
    if study.verified == study.patients:
        raise InputError("Everyone was verified, so no assumption about the unverified can tip.")
    chosen = [validate.choice(p, study.patterns, "pattern") for p in validate.several(patterns)]
    seed = None if method == "ml" else validate.seed(seed)
    sweep = _Sweep(study, method, np.isin(study.patterns, chosen or study.patterns), seed)

    def describe(log_odds: float) -> dict[str, Any]:
        return sweep.describe(log_odds, level, adjust, prevalence)

    grid = np.log(WIDEST_ODDS) * np.linspace(-1, 1, _POINTS)
    steps = [describe(point) for point in grid]
    labels = [
        (m, name) for m in PREDICTIVE_VALUES for name in figure_names(study.tests, sweep.scale)
    ]
    tips = [
        (*label, np.exp(point), sweep.diseased_share(point), before, after)
        for i, label in enumerate(labels if sweep.scale else [])
        for point, before, after in _tips(grid, steps, describe, i)
    ]
    names = pd.DataFrame(labels, columns=["measure", "figure"])
    tables = [
        names.assign(unverified_odds=np.exp(x), **s) for x, s in zip(grid, steps, strict=True)
    ]
    columns = [*names.columns, "unverified_odds", "unverified_diseased", "before", "after"]
    warnings = estimate_warnings(study)
    if method != "ml":
        warnings = study_warnings(study) + unverified_pattern_warnings(study, pooled=False)
    return TippingPoint(
        sweep=pd.concat(tables, ignore_index=True),
        tipping_points=pd.DataFrame(tips, columns=columns),
        bounds=unverified_bounds(study).iloc[: None if prevalence is None else 0],
        unverified_diseased=sweep.diseased_share(0),
        verified_diseased=float(study.counts[:, 0].sum() / study.verified),
        method=method,
        level=level,
        adjust=adjust,
        patterns=chosen,
        seed=seed,
        warnings=tuple(warnings),
    )._announced()
