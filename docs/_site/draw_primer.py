"""Draw the primer's picture: python docs/_site/draw_primer.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

PATIENTS_IN_A_DOT, ROWS = 4, 5
RED, BLUE, GREY = "#c4420f", "#0072b2", "#d2d2d2"
MARKS = {
    "Diseased": {"marker": "s", "color": RED},
    "Healthy": {"marker": "o", "color": BLUE},
    "Unverified": {"marker": ".", "color": GREY, "linewidths": 2.5},
    "Taken as diseased": {"marker": "s", "facecolors": "white", "edgecolors": RED},
    "Taken as healthy": {"marker": "o", "facecolors": "white", "edgecolors": BLUE},
}
# The patients with each mark, among those who tested positive and negative.
PANELS = {
    "1. What the study saw": ([96, 64, 40, 0, 0], [4, 76, 720, 0, 0]),
    "2. Dropping the unverified: the test seems to find 96 of 100 cases (96%)": (
        [96, 64, 0, 0, 0],
        [4, 76, 0, 0, 0],
    ),
    "3. Correcting for them: it finds 120 of 160 cases (75%)": (
        [96, 64, 0, 24, 16],
        [4, 76, 0, 36, 684],
    ),
}

figure, panels = plt.subplots(3, figsize=(8, 4.9), layout="constrained")
for ax, (title, groups) in zip(panels, PANELS.items(), strict=True):
    for left, result, patients in zip((0, 12), ("positive", "negative"), groups, strict=True):
        kinds = np.repeat(list(MARKS), np.array(patients) // PATIENTS_IN_A_DOT)
        for kind, style in MARKS.items():
            column, row = np.divmod(np.flatnonzero(kinds == kind), ROWS)
            ax.scatter(left + column, -row, s=42, label=kind if left else None, **style)
        ax.text(left - 0.4, 0.9, f"{sum(patients)} tested {result}", color="#444444")
    ax.set(xlim=(-0.7, 51.7), ylim=(-5.2, 2))
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.axis("off")
figure.legend(
    *ax.get_legend_handles_labels(),
    loc="outside lower center",
    ncols=5,
    frameon=False,
    handletextpad=0.1,
    columnspacing=1,
    title="Each mark is four patients",
)
figure.savefig(Path(__file__).parents[1] / "primer.png", dpi=130)
