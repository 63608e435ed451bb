"""How the conclusions move under other priors and dependence settings."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bayespv import display, validate
from bayespv.analysis import Analysis
from bayespv.bayes.doubts import SAMPLING_CODES, misfit
from bayespv.bayes.model import Model
from bayespv.bayes.posterior import Posterior
from bayespv.errors import BayesPVWarning, InputError, hold_warnings, listing
from bayespv.frames import stack
from bayespv.measures import MEASURES, PREDICTIVE_VALUES
from bayespv.results import contrast_label

GIVEN = "as given"


@dataclass(frozen=True, eq=False, repr=False)
class PriorSensitivity(Analysis):
    """The same figures under several priors.

    Attributes
    ----------
    table : DataFrame
        For each ``setting``: each PPV and NPV, and each difference with ``prob_greater`` and
        its Holm-adjusted tail probability ``p_adjusted``.
    settings : DataFrame
        Each setting's ``contour`` p-value, whether its conclusions are the ``same`` as the
        given model's, and whether it has a ``poor_fit``.
    level, seed
    warnings : tuple of BayesPVWarning
    """

    table: pd.DataFrame
    settings: pd.DataFrame
    level: float
    seed: int

    def _body(self) -> list[display.Block]:
        differences = self.table[self.table["prob_greater"].notna()]
        shown, compared = (differences, 1) if len(differences) else (self.table, 0)
        rows = [
            [
                f"{MEASURES[row.measure].label}, {row.figure}" if i == 0 else "",
                row.setting,
                display.number(row.estimate),
                display.interval(row.lower, row.upper),
                *[display.chance(row.prob_greater)] * compared,
            ]
            for _, group in shown.groupby(["measure", "figure"], sort=False)
            for i, row in enumerate(group.itertuples())
        ]
        columns = ["Figure", "Setting", "Estimate", f"{display.level_text(self.level)} interval"]
        changed = self.settings["setting"][~self.settings["same"]]
        text = "The conclusions are the same under every setting." * compared
        if len(changed):
            text = f"The conclusions change under: {listing(changed)}."
        if len(misfits := self.settings["setting"][self.settings["poor_fit"]]):
            text += f" The table does not fit under: {listing(misfits)}. Give that little weight."
        return [
            display.Heading("Under other priors"),
            display.Table(columns + ["P(> 0)"] * compared, rows, 2),
            *([text.strip()] if text else []),
        ]


def _figures(fit: Posterior, level: float) -> pd.DataFrame:
    table = fit.summary(level, measures=PREDICTIVE_VALUES).rename(columns={"test": "figure"})
    if len(fit.study.tests) > 1:
        pairs = fit.contrasts(level=level, measures=PREDICTIVE_VALUES)
        pairs["figure"] = [contrast_label(row) for row in pairs.itertuples()]
        table = pd.concat([table, pairs], ignore_index=True)
    kept = ["measure", "figure", "estimate", "se", "lower", "upper", "prob_greater", "p_adjusted"]
    return table.reindex(columns=kept)


def prior_sensitivity(
    model: Model,
    alternatives: Mapping[str, Model] | None = None,
    *,
    level: float = 0.95,
    prevalence: float | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> PriorSensitivity:
    """Refit a model under other reasonable priors, and under each dependence setting.

    Parameters
    ----------
    model : Vacek, TorranceRynard, Saturated or Hierarchical
    alternatives : mapping of str to model, optional
        Your own models of the same study, by name, instead of the usual alternatives.
    level : float
    prevalence : float, optional
        As in `Result.at_prevalence`.
    seed : int, optional
        Picked and recorded if not given.
    progress : bool, optional
        By default, shown in a terminal or a notebook.
    """
    if not isinstance(model, Model):
        raise InputError("prior_sensitivity takes a model, such as Vacek(study).")
    level, seed = validate.probability(level, "level"), validate.seed(seed)
    if not isinstance(alternatives, Mapping | None):
        raise InputError("Give the alternatives by name, such as {'sceptical': Vacek(study, ...)}.")
    others = (
        model._alternatives()
        if alternatives is None
        else {str(name): each for name, each in alternatives.items()}
    )
    if GIVEN in others or not all(
        isinstance(each, Model) and each.study == model.study for each in others.values()
    ):
        raise InputError(f"Alternatives must be models of the same study, not named {GIVEN!r}.")
    tables, settings, warnings, verdicts = {}, [], [], []
    for name, each in {GIVEN: model, **others}.items():
        with hold_warnings():
            fit = each.fit(seed=seed, progress=progress)
        fit = fit if prevalence is None else fit.at_prevalence(prevalence)
        tables[name] = table = _figures(fit, level)
        contour = fit.global_test("contour").p_value if len(fit.study.tests) > 1 else None
        signs = (2 * (table["estimate"] > 0) - 1) * (table["p_adjusted"] < 1 - level)
        verdicts.append((contour is not None and contour < 1 - level, signs.tolist()))
        settings.append((name, contour, verdicts[-1] == verdicts[0], misfit(fit)))
        doubts = [warning for warning in fit.warnings if warning.code in SAMPLING_CODES]
        warnings += [BayesPVWarning(w.code, f"Under {name}: {w.message}") for w in doubts]
    return PriorSensitivity(
        stack(tables, "setting"),
        pd.DataFrame(settings, columns=["setting", "contour", "same", "poor_fit"]),
        level,
        seed,
        warnings=tuple(warnings),
    )._announced()
