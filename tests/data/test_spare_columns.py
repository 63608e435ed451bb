"""Spare columns that hold counts or say who was verified, and those that do neither."""

import numpy as np
import pandas as pd
import pytest

import bayespv as bpv
from tests.data.clinic import NAMED, ROWS, STUDY, VERIFIED, advised, asked_about, read

FILLED = ROWS.fillna(0)


@pytest.mark.parametrize("name", ["weight", "cases", "Total", "liczba"])
@pytest.mark.parametrize("by", [[], ["sex"], ["sex", "ort"]])
def test_a_column_of_counts_under_any_name(name, by):
    random = np.random.default_rng(1)
    rows = ROWS.assign(sex=random.integers(1, 3, 360), ort=random.integers(1, 5, 360))
    groups = rows[[*by, *ROWS]].value_counts(dropna=False).rename(name).reset_index()
    assert advised(asked_about("unused-count-column", groups, **NAMED)) == {"count": name}
    assert read(groups, **NAMED, count=name) == STUDY


def test_statas_counts_are_recognised():
    assert read(ROWS.value_counts(dropna=False).rename("_freq").reset_index()) == STUDY


DAYS = pd.date_range("2023-01-01", periods=360).astype(str)
FLAGS = {
    "form status": np.where(VERIFIED, 2, 0),
    "one and two": np.where(VERIFIED, 1, 2),
    "the opposite sense": np.where(VERIFIED, 0, 1),
    "words": np.where(VERIFIED, "wykonano", "brak zgody"),
    "several values": np.where(VERIFIED, ["core", "open"] * 180, ["refused", "moved"] * 180),
    "a mark": np.where(VERIFIED, "x", ""),
    "a date": np.where(VERIFIED, DAYS, ""),
}


@pytest.mark.parametrize("kind", FLAGS)
def test_a_flag_under_any_name_and_its_advice(kind):
    rows = FILLED.assign(benign=(ROWS["biopsy"] == 0).fillna(False).astype(int), q7=FLAGS[kind])
    question = asked_about("unused-verified-column", rows, **NAMED)
    assert "200 patients with" in question.message and "'q7'" in question.message
    assert read(rows, **NAMED, **advised(question)) == STUDY
    assert read(rows, **question.cures[0].applied(NAMED)) == STUDY


def test_a_box_ticked_for_the_healthy_is_not_offered_as_a_flag():
    rows = FILLED.assign(box2=(ROWS["biopsy"] == 0).fillna(False).astype(int))
    question = asked_about("unused-verified-column", rows, **NAMED)
    assert "Another 200 count as healthy" in question.message
    assert not question.cures[0].give


def test_a_flag_in_a_table_of_counts_and_beside_a_few_blanks():
    rows = FILLED.assign(q7=FLAGS["words"])
    assert asked_about("unused-verified-column", rows.value_counts().reset_index(), **NAMED)
    rows.loc[np.flatnonzero(~VERIFIED)[:5], "biopsy"] = None
    assert asked_about("unused-verified-column", rows, **NAMED)


def random_study(seed):
    random = np.random.default_rng(seed)
    size = int(random.choice([30, 60, 120, 400, 1500]))
    age = random.normal(60, 12, size).round().astype(int)
    ill = random.random(size) < random.uniform(0.05, 0.5) * age / 60
    marker = random.lognormal(1 + ill, 0.6)
    rapid, standard = marker > 4, random.random(size) < np.where(ill, 0.8, 0.2)
    verified = random.random(size) < np.where(rapid | standard, 0.9, 0.3) + seed % 2
    days = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(0, 700, size), "D")
    spare = {
        "age": age,
        "sex": random.choice(["M", "F"], size),
        "smoker": random.integers(0, 2, size),
        "had_fever": random.integers(0, 2, size),
        "site": random.integers(1, 6, size),
        "site_id": [f"H{n:02}" for n in random.integers(1, 25, size)],
        "date": days.strftime(["%Y-%m-%d", "%d/%m/%Y", "%d%b%Y", "%Y%m%d"][random.integers(4)]),
        "day": (days - pd.Timestamp("1899-12-30")).days,
        "weight": random.normal(75, 14, size).round().astype(int),
        "Total": random.integers(0, 31, size),
        "marker": marker.round(1),
        "platelets": random.normal(250, 60, size).round().astype(int) * 1000,
        "surname": [
            f"Name{chr(97 + n % 26)}{chr(97 + n // 26)}" for n in random.integers(0, 600, size)
        ],
        "finding": np.where(verified, np.where(ill, "carcinoma", "adenoma"), ""),
        "id": random.permutation(size) + 1,
    }
    chosen = random.choice(list(spare), random.integers(1, 9), replace=False)
    # Half of the studies give no hint by their names.
    rows = pd.DataFrame({f"q{i}" if seed % 4 > 1 else k: spare[k] for i, k in enumerate(chosen)})
    rows = rows.assign(rapid=rapid, standard=standard, biopsy=np.where(verified, ill, np.nan))
    return rows.sort_values(rows.columns[0]) if seed % 3 == 0 else rows


def test_clean_studies_draw_no_question_or_warning():
    alarms = {
        s: w for s in range(300) if (w := bpv.Study.from_frame(random_study(s), **NAMED).warnings)
    }
    assert not alarms
