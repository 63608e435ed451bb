"""Plots, exports and the report, and users' text in each."""

import csv
import io
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayespv as bpv
from bayespv import plots
from benchmarks.scenarios import EM_SEM_POWER
from tests.support import AWKWARD_NAMES, BREAST, DEMENTIA, HEPATIC, STENOSIS, WEINER, close

SCENARIO = EM_SEM_POWER["em-sem power, weak, low"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def awkward():
    return bpv.compare(
        bpv.Study(STENOSIS.counts, AWKWARD_NAMES), ["saturated", "em-sem"], draws=200, seed=1
    )


def test_forest_shows_the_methods_beside_the_verified_only(comparison, ax):
    assert plots.forest(comparison, ax=ax) is ax
    close(ax.lines[1].get_xdata(), [0.5068543, 0.3335891])
    close(ax.lines[-1].get_xdata(), [0.5070423, 0.4358974])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["new", "standard"]
    assert (
        len({(line.get_marker(), line.get_markerfacecolor() == "white") for line in ax.lines}) == 6
    )


@pytest.mark.parametrize(("pair", "sign"), [(None, 1), (["standard", "new"], -1)])
def test_the_ellipse_has_the_wald_radius(comparison, ax, pair, sign):
    edge = sign * plots.joint(comparison, pair, ax=ax).lines[1].get_xdata()
    reach = np.sqrt(5.991465) * 0.1732652 / 3.25135
    close([edge.min(), edge.max()], [0.1732652 - reach, 0.1732652 + reach], 1e-5)


def test_verification_bars_are_the_counts(ax):
    close(
        [bar.get_width() for bar in plots.verification(DEMENTIA, ax=ax).patches],
        DEMENTIA.counts.ravel(),
    )


def test_prevalence_curve_follows_bayes_theorem(ax):
    x, y = plots.prevalence(bpv.maximum_likelihood(DEMENTIA), ax=ax).lines[0].get_data()
    close(y, 0.7249062 * x / (0.7249062 * x + 0.0941083 * (1 - x)))


def test_the_other_plots_draw_their_data(comparison):
    experiment = bpv.simulate(SCENARIO, [100, 400], ["ml:score"], studies=200, seed=1)
    check, sweep = comparison.analyses.values()
    cases = [
        (plots.predictive_check, check, check.checks["observed"].iloc[-1]),
        (plots.tipping_point, sweep, sweep.sweep["estimate"][0]),
        (plots.power, experiment, experiment["rejection_overall"].values.flat[0]),
        (
            plots.power,
            plan := bpv.plan(SCENARIO, patients=300, studies=20, seed=1),
            plan.formula_power,
        ),
        (plots.em_trace, comparison.results["em-sem"], 0.5068543),
        (plots.bias, SCENARIO, 100 * (SCENARIO.summary()["verified_only"][0] - 0.9)),
    ]
    for plot, source, value in cases:
        ax = plot(source, ax=Figure().subplots())
        ax.figure.savefig(io.BytesIO(), format="png")
        assert any(np.isclose(line.get_xydata(), value).any() for line in ax.lines)


@pytest.mark.parametrize(
    ("verification", "odds", "arrows"), [(0.5, 1, 1), ([1, 1, 1, 0.5], 1, 2), (0.5, 2, 3)]
)
def test_each_mechanism_adds_an_arrow(ax, verification, odds, arrows):
    plots.mechanism(SCENARIO.with_verification(verification, odds), ax=ax)
    assert sum(hasattr(text, "arrow_patch") for text in ax.texts) == arrows


def test_names_stay_text_in_plots(awkward, ax):
    import matplotlib

    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plots.forest(awkward, ax=ax).figure.savefig(image, format="svg")
    assert {"&lt;b&gt;x&lt;/b&gt;", "=1+1", "$a_b$"} <= set(
        re.findall(r">([^<>]+)</text>", image.getvalue())
    )


def test_names_stay_text_in_notebooks(awkward):
    result = awkward.results["em-sem"]
    for shown in (
        awkward,
        awkward.study,
        result,
        result.summary(),
        awkward.contrasts(),
        result.trace,
    ):
        page = shown._repr_html_()
        assert "&lt;b&gt;x" in page
        assert "<b>" not in page
        assert "$a_b$" not in page


def test_names_stay_text_in_exports(awkward, tmp_path):
    table = awkward.results["em-sem"].contrasts(measures=["ppv"])
    bpv.export_table(table, tmp_path / "t.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "t.csv").read_text())))
    assert [row["first"] for row in rows] == ["<b>x</b>", "<b>x</b>", "'=1+1"]
    assert [float(row["estimate"]) for row in rows] == table["estimate"].tolist()
    assert r"| &lt;b&gt;x&lt;/b&gt; | \$a\_b\$ | difference | -0.063 |" in bpv.export_table(table)
    latex = bpv.export_table(table, format="latex")
    assert r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} & \$a\_b\$" in latex
    assert r"95\% Wald" in latex


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("β-hCG ≥ 5", r"\ensuremath{\beta}-hCG \ensuremath{\geq} 5"),
        ("Δψω", r"\ensuremath{\mathrm{\Delta}}\ensuremath{\psi}\ensuremath{\omega}"),
        ("T₄ CD8⁺", r"T\ensuremath{_{4}} CD8\ensuremath{^{+}}"),
        ("sen\N{COMBINING TILDE}al", "señal"),
        ('"a', r"\texttt{\char34}a"),
        ("a--b''", "a-{}-b'{}'"),
    ],
)
def test_latex_spells_out_signs_that_pdflatex_would_refuse_or_change(name, written):
    assert f"\n{written} \\\\\n" in bpv.export_table(pd.DataFrame({"test": [name]}), format="latex")


@pytest.mark.parametrize(
    "make",
    [
        lambda: bpv.em_sem(HEPATIC),
        lambda: bpv.paired(WEINER),
        lambda: bpv.Saturated(BREAST).fit(seed=1),
    ],
)
def test_the_report_has_every_part(make, tmp_path):
    bpv.write_report(make(), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    parts = {
        "Conclusion",
        "Patient flow",
        "Accuracy",
        "Figures",
        "Priors",
        "Diagnostics",
        "Assumptions",
        "Methods",
        "Versions and seed",
    }
    assert parts <= set(re.findall("<h2>(.*?)</h2>", page))
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.slow
def test_the_report_in_a_browser(awkward, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    assert browser, "This test needs Chromium."
    bpv.write_report(awkward, tmp_path / "r.html")
    # The page allows no script, so a second page frames it and reports what it shows.
    (tmp_path / "probe.html").write_text(
        '<iframe src="r.html" width="900" onload="const d = this.contentDocument; document.title = '
        "[d.images.length, [...d.images].filter(i => i.naturalWidth).length, "
        "d.querySelectorAll('b').length,"
        "d.documentElement.scrollWidth <= 900,"
        "d.querySelector('h1').innerText].join('|')\"></iframe>"
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    command += ["--no-sandbox"] * (os.geteuid() == 0)

    def run(page, *more):
        return subprocess.run(
            [*command, *more, (tmp_path / page).as_uri()],
            capture_output=True,
            text=True,
            timeout=180,
            check=True,
        ).stdout

    title = re.search(
        "<title>(.*)</title>", run("probe.html", "--allow-file-access-from-files", "--dump-dom")
    )[1]
    assert title == "10|10|0|true|Predictive values of &lt;b&gt;x&lt;/b&gt;, =1+1, $a_b$"
    run("r.html", f"--print-to-pdf={tmp_path / 'r.pdf'}")
    assert 4 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "r.pdf").read_bytes())) <= 14


def test_the_number_of_draws_sets_no_floor_on_a_p_value(awkward):
    # Six comparisons and 800 draws, whose least count would give 0.0075.
    assert awkward.verdicts()["p_adjusted"].min() < 1e-6
    assert "&lt; 0.0001" in bpv.export_table(awkward)


@pytest.mark.parametrize(
    ("measure", "scale"), [("lr_positive", None), ("npv", "ratio"), ("lr_negative", "ratio")]
)
def test_a_log_axis_has_numbers_on_it(awkward, ax, measure, scale):
    low, high = plots.forest(awkward, measure, scale=scale, ax=ax).get_xlim()
    assert sum(low <= tick <= high for tick in ax.get_xticks()) >= 3
