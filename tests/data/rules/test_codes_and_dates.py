"""Numbers that stand for "not done", and dates, in the columns that rules compare."""

import io

import numpy as np
import pandas as pd
import pytest

import bayespv as bpv

MEN = bpv.datasets.prostate()


def codes_of(values, **options):
    rows = MEN.assign(x=np.resize(values, len(MEN)))
    study = bpv.Study.from_frame(
        rows, tests=[f"x >= {np.median(values)}"], disease="cancer", **options
    )
    return [each.message for each in study.warnings if each.code == "missing-code"]


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([1, 2, 3, 4, 5, 9], "9"),
        ([1, 2, 3, 4, 5, 8, 9], "8 or 9"),
        ([*range(40, 90), 888, 999], "888 or 999"),
        ([*np.arange(1, 30, 0.5), 99.9], "99.9"),
        ([-9, -1, 0, 1, 2, 3, 4], "-9 or -1"),
    ],
)
def test_a_code_for_not_done_is_named_with_its_cure(values, named):
    (message,) = codes_of(values)
    assert f"hold {named}, apart" in message
    cure = [f"x={each}" for each in named.split(" or ")]
    assert all(each in message for each in cure)
    assert codes_of(values, unverified=cure, missing_results="exclude") == []


@pytest.mark.parametrize(
    "values",
    [
        [0, 6, 7, 8, 9],
        [1, 2, 4, 8],
        range(10),
        range(50, 100),
        [-1, 0, 1],
        range(-3, 9),
        [0, 3, 6, 9],
    ],
    ids=str,
)
def test_ordinary_scales_are_left_alone(values):
    assert codes_of(list(values)) == []


def test_such_a_code_in_the_gold_standard_says_that_it_counts_as_verified():
    rows = MEN.assign(isup=(MEN["cancer"] * (2 + MEN.index % 4)).fillna(99))
    study = bpv.Study.from_frame(rows, tests=["exam"], disease="isup >= 2")
    (message,) = (each.message for each in study.warnings if each.code == "missing-code")
    assert f"{MEN['cancer'].isna().sum()} row(s) hold 99" in message
    assert "counts those patients as verified" in message


SEEN = pd.Series(pd.Timestamp("2019-12-01 14:30") + pd.to_timedelta(MEN.index % 200, "D"))


def kept(dates, where):
    file = io.BytesIO(MEN.assign(seen=dates).to_csv(index=False).encode())
    return bpv.read_study(file, tests=["exam"], disease="cancer", where=where).patients


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d %H:%M:%S"])
def test_dates_are_compared_by_their_day(form):
    assert kept(SEEN.dt.strftime(form), "seen <= '2020-03-01'") == (SEEN < "2020-03-02").sum()


def test_the_dates_that_a_frame_or_stata_stores_are_too(tmp_path):
    rows = MEN.astype({"cancer": float}).assign(seen=SEEN)
    rows.to_stata(tmp_path / "men.dta", convert_dates={"seen": "td"})
    asked = {"tests": ["exam"], "disease": "cancer", "where": "seen > '2020-03-01'"}
    for study in bpv.Study.from_frame(rows, **asked), bpv.read_study(tmp_path / "men.dta", **asked):
        assert study.patients == (SEEN > "2020-03-02").sum()


def test_a_day_and_month_that_could_be_either_way_are_refused():
    for dates in (SEEN.dt.strftime("%d/%m/%Y"), SEEN.dt.strftime("%d/01/2020")):
        with pytest.raises(bpv.InputError, match="with the year first"):
            kept(dates, "seen >= '15/01/2020'")
    with pytest.raises(bpv.InputError, match=r"holds dates\. Write one as"):
        kept(SEEN.dt.strftime("%Y-%m-%d"), "seen >= '01/03/2020'")


def test_a_slip_among_dates_is_named():
    dates = SEEN.dt.strftime("%Y-%m-%d").where(SEEN.index != 3, "2020-02-31")
    with pytest.raises(bpv.InputError, match="row 5: '2020-02-31' is not a date"):
        kept(dates, "seen >= '2020-03-01'")


def test_weights_are_not_guessed_as_a_test():
    rows = MEN[["exam", "cancer"]].dropna().assign(wt=lambda x: np.where(x["exam"], 1, 9.5))
    study = bpv.Study.from_frame(rows, disease="cancer")
    assert (study.tests, [each.code for each in study.warnings]) == (
        ("exam",),
        ["sampling-weights"],
    )
