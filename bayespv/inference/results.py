"""What every method returns: an inference with labels on."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayespv.data.design import is_screen_positive
from bayespv.data.patterns import Array, pairs
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.interface import ADJUSTMENTS, Columns, Inference, Statistic, adjust_p_values
from bayespv.inference.measures import (
    MEASURES,
    PREDICTIVE_VALUES,
    SCALES,
    Quantity,
    contrast_name,
    margin_bound,
)
from bayespv.support import display, validate
from bayespv.support.errors import BayesPVWarning, InputError, UnsupportedError, announce
from bayespv.support.frames import inert

Describe = Callable[[Quantity, float], Columns]


@dataclass(frozen=True)
class GlobalTest:
    """A test that all the tests share one PPV and one NPV.

    Attributes
    ----------
    name : str
    statistic, df, p_value : float or None
        None where the data do not define the test.
    df_denominator : float or None
        For an F statistic; None when it is infinite.
    upper_bound : bool
        The p-value is below what the draws can resolve, and `p_value` is 1/draws.
    """

    name: str
    statistic: float | None
    df: int | None
    p_value: float | None
    df_denominator: float | None = None
    upper_bound: bool = False

    @classmethod
    def _of(cls, name: str, statistic: Statistic) -> "GlobalTest":
        value, df, p_value, denominator = plain(statistic)
        if value is None or p_value is None:
            return cls(name, None, None, None)
        return cls(name, value, int(df), p_value, denominator)

    def _p_text(self) -> str:
        if self.upper_bound and self.p_value:
            return f"< 1/{round(1 / self.p_value)}"
        return display.p_value(self.p_value)

    def _row(self) -> list[str]:
        df = display.rounded(self.df, 0)
        if self.df_denominator is not None:
            df += f", {display.rounded(self.df_denominator, 0)}"
        return [self.name, display.rounded(self.statistic, 2), df, self._p_text()]


def plain(value: Any) -> Any:
    """Return JSON-ready values: None for NaN and infinity, records for a data frame."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Result(display.Displayed):
    """The estimates, contrasts and tests of one method.

    In the tables, a figure that the data cannot support is missing, and `warnings` says why.

    Attributes
    ----------
    method : str
        The method's name, as on the command line.
    study : Study
    seed : int or None
        The seed of a method that draws random numbers.
    settings : dict
        The options that it ran with.
    prevalence : float or None
        The prevalence set by `at_prevalence`.
    warnings : tuple of BayesPVWarning
    """

    _verdict_column = "p_value"

    def __init__(
        self,
        method: str,
        title: str,
        study: Study,
        inference: Inference,
        *,
        tests: Sequence[str],
        assumptions: Assumptions,
        warnings: Iterable[BayesPVWarning],
        withheld: Mapping[str, str] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int | None = None,
    ) -> None:
        self.method = method
        self.study = study
        self.seed = seed
        self.settings = dict(settings or {})
        self.prevalence: float | None = None
        self._title = title
        self._inference = inference
        self._assumptions = assumptions
        self._withheld = dict(withheld or {})
        self._tests = tuple(tests) if len(study.tests) > 1 else ()
        self._arrays: dict[str, Array] = {}  # random draws, which a saved file must hold
        self._tested: dict[tuple[str, float | None], Statistic] = {}
        self._warn(warnings)

    def summary(
        self, level: float = 0.95, *, measures: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return a row for each measure and test.

        Parameters
        ----------
        level : float
            The level of the intervals, whose kind is in the column ``interval``.
        measures : sequence of str, optional
            Only these measures.

        Returns
        -------
        DataFrame
            With ``estimate``, ``se``, ``lower`` and ``upper``. Where ``se_scale`` is
            ``"log"``, ``se`` is that of the logarithm.
        """
        return self._described(self._figures(measures), level, self._inference.describe)

    def contrasts(
        self,
        scale: str = "difference",
        level: float = 0.95,
        *,
        measures: Sequence[str] | None = None,
        adjust: str = "holm",
    ) -> pd.DataFrame:
        """Return a row for each measure and pair of tests.

        Parameters
        ----------
        scale : {"difference", "ratio"}
            First minus second, or first over second.
        level, measures
            As in `summary`.
        adjust : {"holm", "bonferroni", "hochberg", "none"}
            How ``p_adjusted`` allows for the whole family: the predictive values, the
            sensitivities with the specificities, or the likelihood ratios.
        """
        return self._contrasts(scale, level, measures, adjust, self._inference.describe)

    def global_test(self, name: str | None = None) -> GlobalTest:
        """Test that all the tests have the same PPV and the same NPV.

        Parameters
        ----------
        name : str, optional
            One of the names in `global_tests`; by default the first.
        """
        self._require_pairs()
        if name in self._withheld and name not in self._tests:
            raise UnsupportedError(self._withheld[name])
        name = self._tests[0] if name is None else name
        validate.choice(name, self._tests, f"global test of {self.method}")
        key = name, self.prevalence
        if key not in self._tested:
            self._tested[key] = self._inference.test(*key)
        return GlobalTest._of(name, self._tested[key])

    def global_tests(self) -> pd.DataFrame:
        """Return a row for each of the method's global tests."""
        records = [asdict(self.global_test(name)) for name in self._tests]
        return pd.DataFrame(records, columns=list(GlobalTest.__dataclass_fields__))

    def non_inferiority(
        self,
        margin: float,
        scale: str = "difference",
        level: float = 0.95,
        *,
        measures: Sequence[str] = PREDICTIVE_VALUES,
    ) -> pd.DataFrame:
        """Ask whether the first test of each pair is worse by less than `margin`.

        Parameters
        ----------
        margin : float
            The loss to rule out: 0.05 for five points, or 0.9 for a ratio.
        scale, measures
            As in `contrasts`.
        level : float
            ``shown`` is true when the one-sided doubt is under ``(1 - level) / 2``.

        Returns
        -------
        DataFrame
            With a one-sided ``p_value`` or, for a posterior, the ``probability``.
            Neither is adjusted for multiple comparisons.
        """
        return self._margin_table(margin, scale, level, measures, self._inference.doubt_no_worse)

    def equivalence(
        self,
        margin: float,
        scale: str = "difference",
        level: float = 0.95,
        *,
        measures: Sequence[str] = PREDICTIVE_VALUES,
    ) -> pd.DataFrame:
        """Ask whether each pair lies within `margin`, either way.

        The parameters and columns are those of `non_inferiority`. The p-value is that of
        two one-sided tests.
        """
        return self._margin_table(margin, scale, level, measures, self._inference.doubt_within)

    def at_prevalence(self, prevalence: float) -> Self:
        """Return this result for a population with another prevalence.

        Sensitivity and specificity are assumed to carry over, with their uncertainty.
        """
        moved = copy.copy(self)
        moved.prevalence = validate.probability(prevalence, "prevalence")
        return moved

    def to_dict(
        self, level: float = 0.95, *, adjust: str = "holm", margin: float | None = None
    ) -> dict[str, Any]:
        """Return the result as plain values, as in the command's JSON."""
        contrasts = [self.contrasts(scale, level, adjust=adjust) for scale in SCALES]
        record = {
            "estimates": self.summary(level),
            "contrasts": [row for table in contrasts for row in plain(table)],
            "global_tests": [asdict(self.global_test(name)) for name in self._tests],
            "warnings": [warning.to_dict() for warning in self.warnings],
            "settings": self.settings,
            **self._details(level),
        }
        if margin is not None:
            record["non_inferiority"] = self.non_inferiority(margin, level=level)
            record["equivalence"] = self.equivalence(margin, level=level)
        return plain(record)

    def _details(self, level: float) -> dict[str, Any]:
        """Return the method's own JSON fields."""
        return {}

    def _remarks(self) -> list[str]:
        """Return sentences on how the method ran."""
        return []

    def _warn(self, warnings: Iterable[BayesPVWarning]) -> None:
        # A study's reminder about its reference is moot once the analysis allows for it.
        moot = "imperfect-reference" if self._assumptions.reference else None
        self.warnings = tuple(warning for warning in warnings if warning.code != moot)

    def _announced(self) -> Self:
        announce(self.warnings)
        return self

    def _require_pairs(self) -> None:
        if len(self.study.tests) < 2:
            raise UnsupportedError("The study has one test, so there is nothing to compare.")

    def _figures(self, measures: Sequence[str] | None, scale: str | None = None) -> list[Quantity]:
        if measures is None:
            everything = bool(is_screen_positive(self.study.counts))
            measures = [
                name
                for name, measure in MEASURES.items()
                if (measure.by_default or (everything and not measure.counts_indeterminate))
                and (measure.per_test or (scale is None and self.prevalence is None))
            ]
        known = [name for name, measure in MEASURES.items() if measure.per_test or scale is None]
        names = [validate.choice(name, known, "measure") for name in validate.several(measures)]
        if not names:
            raise InputError(f"Name at least one measure, from: {', '.join(known)}.")
        return [Quantity(name, scale, self.prevalence) for name in names]

    def _labels(self, figure: Quantity) -> list[dict[str, Any]]:
        tests = self.study.tests
        if figure.scale is None:
            named = tests if figure.measure.per_test else (None,)
            return [{"measure": figure.name, "test": test} for test in named]
        return [
            {"measure": figure.name, "first": tests[j], "second": tests[k], "scale": figure.scale}
            for j, k in pairs(len(tests))
        ]

    def _frame(
        self, figures: list[Quantity], columns: Callable[[Quantity], Columns]
    ) -> pd.DataFrame:
        rows = []
        for figure in figures:
            values = {name: np.asarray(column).tolist() for name, column in columns(figure).items()}
            for i, row in enumerate(self._labels(figure)):
                for name, column in values.items():
                    value = column[i] if isinstance(column, list) else column
                    row[name] = np.nan if value in (np.inf, -np.inf) else value
                rows.append(row)
        bare = ["measure", "first", "second", "scale", "estimate", "se", "lower", "upper"]
        return inert(pd.DataFrame(rows, columns=None if rows else bare))

    def _described(
        self, figures: list[Quantity], level: float, describe: Describe, kind: str | None = None
    ) -> pd.DataFrame:
        level = validate.probability(level, "level")

        def columns(figure: Quantity) -> Columns:
            name = f"{display.level_text(level)} {kind or self._inference.interval_name(figure)}"
            return describe(figure, level) | {
                "interval": np.array(name),
                "se_scale": np.array("log" if figure.log else "natural"),
            }

        return self._frame(figures, columns)

    def _contrasts(
        self,
        scale: str,
        level: float,
        measures: Sequence[str] | None,
        adjust: str,
        describe: Describe,
        kind: str | None = None,
    ) -> pd.DataFrame:
        validate.choice(adjust, ADJUSTMENTS, "adjustment")
        asked = self._figures(measures, validate.choice(scale, SCALES, "scale"))
        if len(self.study.tests) < 2:
            return self._described([], level, describe)
        # A family keeps its size when the user looks at part of it.
        families = {figure.measure.family for figure in asked}
        kin = [f for f in self._figures(None, scale) if f.measure.family in families]
        table = self._described(list(dict.fromkeys(asked + kin)), level, describe, kind)
        if "p_value" in table:
            family = np.array([MEASURES[name].family for name in table["measure"]])
            raw, adjusted = table["p_value"].to_numpy(), np.empty(len(table))
            for name in families:
                adjusted[family == name] = adjust_p_values(raw[family == name], adjust)
            table.insert(table.columns.get_loc("p_value") + 1, "p_adjusted", adjusted)
        return table.iloc[: len(set(asked)) * len(pairs(len(self.study.tests)))].copy()

    def _margin_table(
        self,
        margin: float,
        scale: str,
        level: float,
        measures: Sequence[str],
        doubt: Callable[[Quantity, float], Any],
    ) -> pd.DataFrame:
        self._require_pairs()
        figures = self._figures(measures, validate.choice(scale, SCALES, "scale"))
        margin, level = validate.margin(margin, scale), validate.probability(level, "level")
        bound = margin_bound(margin, scale)

        def columns(figure: Quantity) -> Columns:
            described = self._inference.describe(figure, level)
            against = doubt(figure, bound)
            return {name: described[name] for name in ("estimate", "lower", "upper")} | {
                "margin": np.array(margin),
                self._verdict_column: against if self._verdict_column == "p_value" else 1 - against,
                "shown": against < (1 - level) / 2,
            }

        return self._frame(figures, columns)

    def _blocks(self) -> list[display.Block]:
        blocks: list[display.Block] = [display.Heading(self._title)]
        remarks = self._remarks()
        if self.prevalence is not None:
            remarks.append(f"Predictive values are for a prevalence of {self.prevalence:g}.")
        blocks += [" ".join(remarks)] if remarks else []
        blocks.append(estimate_table(self.summary()))
        blocks += ["The SE of a likelihood ratio is that of its logarithm."]
        if self._tests:
            rows = [self.global_test(name)._row() for name in self._tests]
            blocks.append(display.Table(["Global test", "Statistic", "df", "p"], rows))
            blocks.append(contrast_table(self.contrasts(measures=PREDICTIVE_VALUES)))
        return blocks + display.warning_blocks(self.warnings)


def _cells(row: Any) -> list[str]:
    numbers = [display.estimate(each, row.lower, row.upper) for each in (row.estimate, row.se)]
    return [*numbers, display.interval(row.lower, row.upper)]


def estimate_table(summary: pd.DataFrame) -> display.Table:
    rows = [
        [MEASURES[row.measure].label, row.test if isinstance(row.test, str) else "", *_cells(row)]
        for row in summary.itertuples()
    ]
    return display.Table(["Measure", "Test", "Estimate", "SE", "95% interval"], rows, 2)


def is_bound(row: Mapping[Any, Any]) -> bool:
    """Say whether a row's p-value is only the least that the draws can show."""
    return row.get("upper_bound") is True


def contrast_label(row: Any) -> str:
    return contrast_name(row.first, row.second, row.scale)


def contrast_table(contrasts: pd.DataFrame) -> display.Table:
    bayesian = "prob_greater" in contrasts
    rows = [
        [
            MEASURES[row.measure].label,
            contrast_label(row),
            *_cells(row),
            display.chance(row.prob_greater) if bayesian else display.p_value(row.p_adjusted),
        ]
        for row in contrasts.itertuples()
    ]
    last = "P(> 0)" if bayesian else "p (Holm)"
    return display.Table(["Measure", "Difference", "Estimate", "SE", "95% interval", last], rows, 2)
