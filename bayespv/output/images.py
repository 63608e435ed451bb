"""The figures of the report and the page, as images that need no other file."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bayespv import plots
from bayespv.comparison.curves.record import Curve
from bayespv.comparison.record import Comparison
from bayespv.data.patterns import pairs
from bayespv.inference.measures import MEASURES, PREDICTIVE_VALUES
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.registry import METHODS, Feature
from bayespv.plots.style import FITTED, UNSUPPORTED
from bayespv.support import isolation

Plot = Callable[..., Any]  # one of `bayespv.plots`, with all its arguments but the axes
_MOST_PAIRS = 6


def _chosen(comparison: Comparison) -> Iterator[tuple[str, Plot]]:
    study, lead = comparison.study, comparison.results[comparison.lead]
    if not study.no_reference:
        yield "Who was verified, by pattern of results.", partial(plots.verification, study)
    compared = pairs(len(study.tests))
    for name in PREDICTIVE_VALUES:
        label, forest = MEASURES[name].label, partial(plots.forest, comparison, name)
        if len(study.tests) > 2:
            yield f"The tests in order of {label}.", partial(plots.ranking, comparison, name)
        yield f"The {label} of each test, by each method.", forest
        if 0 < len(compared) <= _MOST_PAIRS:
            yield f"Differences of {label}.", partial(forest, scale="difference")
    if isinstance(lead, Posterior) and len(compared) <= 3:
        for j, k in compared:
            pair = study.tests[j], study.tests[k]
            caption = f"Both differences together: {pair[0]} minus {pair[1]}."
            yield caption, partial(plots.joint, comparison, pair)
    for name in PREDICTIVE_VALUES:
        label = MEASURES[name].label
        if Feature.PREVALENCE in METHODS[lead.method].supports:
            yield f"The {label} in other populations.", partial(plots.prevalence, comparison, name)
        if sweep := comparison.analyses.get("tipping-point"):
            caption = f"The {label} if verification was not at random."
            yield caption, partial(plots.tipping_point, sweep, name)
    weighed = ["net_benefit"] * (lead.risk_threshold is not None)
    if weighed:
        yield "The decision curve.", partial(plots.decision_curve, comparison)
    for name in (*PREDICTIVE_VALUES, *weighed) if study._subgroups else ():
        word, forest = MEASURES[name].word, partial(plots.by_subgroup, comparison, name)
        yield f"The {word} in each subgroup.", forest
        if 0 < len(compared) <= _MOST_PAIRS:
            yield f"Differences of {word} in each subgroup.", partial(forest, scale="difference")
    if check := comparison.analyses.get("predictive-check"):
        yield "The table's fit, against replicated studies.", partial(plots.predictive_check, check)


def _of_curve(curve: Curve) -> Iterator[tuple[str, Plot]]:
    caption = "ROC curves. A band joins the corners of each cut-off's intervals."
    yield caption, partial(plots.roc, curve)
    for test in curve.quoted["test"]:
        yield f"The PPV and NPV of {test} at each cut-off.", partial(plots.cutoffs, curve, test)


def drawn(plot: Plot, width: float = 6.8) -> tuple[str, bool]:
    """Return a plot's SVG as a data address, and whether the data support it."""
    from matplotlib import style
    from matplotlib.figure import Figure

    # The browser sets the text, so names in any script show whatever fonts Matplotlib has.
    options: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayespv"}
    with (
        isolation.settings_lock,
        style.context(["default", options]),  # it looks the same whoever draws it
        isolation.ignoring("Glyph|Matplotlib currently|constrained_layout"),
    ):
        figure, image = Figure(layout="constrained", gid=FITTED), io.BytesIO()
        figure.set_figwidth(width)
        supported = plot(ax=figure.subplots()).get_gid() != UNSUPPORTED
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), supported


def figures(result: Comparison | Curve) -> list[tuple[str, str]]:
    """Return each figure's caption and its data address; empty ones are left out."""
    chosen = _of_curve(result) if isinstance(result, Curve) else _chosen(result)
    found = [(caption, *drawn(plot)) for caption, plot in chosen]
    return [(caption, address) for caption, address, supported in found if supported]
