"""The report's figures, as images that need no other file."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bayespv import plots
from bayespv.comparison.record import Comparison
from bayespv.data.patterns import pairs
from bayespv.inference.measures import MEASURES, PREDICTIVE_VALUES
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.registry import METHODS, Feature
from bayespv.plots.style import UNSUPPORTED
from bayespv.support import isolation

Plot = tuple[str, Callable[..., Any], float]  # caption, plot, height in inches
_MOST_PAIRS = 6


def _chosen(comparison: Comparison) -> Iterator[Plot]:
    study, lead = comparison.study, comparison.results[comparison.lead]
    height = 1.5 + 0.3 * min(study.table()["pattern"].nunique(), 16)
    yield "Who was verified, by pattern of results.", partial(plots.verification, study), height
    rows, compared = 0.17 * (len(comparison.results) + 2), pairs(len(study.tests))
    for name in PREDICTIVE_VALUES:
        label, forest = MEASURES[name].label, partial(plots.forest, comparison, name)
        if len(study.tests) > 2:
            ranked = partial(plots.ranking, comparison, name)
            yield f"The tests in order of {label}.", ranked, 1.3 + 0.32 * len(study.tests)
        yield (
            f"The {label} of each test, by each method.",
            forest,
            max(2, 1 + rows * len(study.tests)),
        )
        if 0 < len(compared) <= _MOST_PAIRS:
            yield (
                f"Differences of {label}.",
                partial(forest, scale="difference"),
                max(2, 1 + rows * len(compared)),
            )
    if isinstance(lead, Posterior) and len(compared) <= 3:
        for j, k in compared:
            pair = study.tests[j], study.tests[k]
            yield (
                f"Both differences together: {pair[0]} minus {pair[1]}.",
                partial(plots.joint, comparison, pair),
                3.8,
            )
    for name in PREDICTIVE_VALUES:
        label = MEASURES[name].label
        if Feature.PREVALENCE in METHODS[lead.method].supports:
            yield (
                f"The {label} in other populations.",
                partial(plots.prevalence, comparison, name),
                3.2,
            )
        if sweep := comparison.analyses.get("tipping-point"):
            yield (
                f"The {label} if verification was not at random.",
                partial(plots.tipping_point, sweep, name),
                3.4,
            )
    if check := comparison.analyses.get("predictive-check"):
        yield (
            "The table's fit, against replicated studies.",
            partial(plots.predictive_check, check),
            2.8,
        )


def figures(comparison: Comparison) -> list[tuple[str, str]]:
    """Return each figure's caption and its SVG as a data address; empty ones are left out."""
    from matplotlib import style
    from matplotlib.figure import Figure

    found = []
    # The browser sets the text, so names in any script show whatever fonts Matplotlib has.
    options: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayespv"}
    with (
        isolation.settings_lock,
        style.context(["default", options]),  # a report looks the same whoever writes it
        isolation.ignoring("Glyph|Matplotlib currently|constrained_layout"),
    ):
        for caption, plot, height in _chosen(comparison):
            figure, image = Figure(figsize=(6.8, height), layout="constrained"), io.BytesIO()
            if plot(ax=figure.subplots()).get_gid() == UNSUPPORTED:
                continue
            figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
            found.append(
                (
                    caption,
                    "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(),
                )
            )
    return found
