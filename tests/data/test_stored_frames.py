"""R's files and Parquet."""

import gzip
import io

import pandas as pd
import pytest
import rdata

import bayespv as bpv
from tests.data.clinic import NAMED, ROWS, STUDY

FACTORS = ROWS.astype(object).astype("category").reset_index(drop=True)


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_factors_are_read_by_their_labels(tmp_path, compression):
    rdata.write_rds(tmp_path / "study", FACTORS, compression=compression)
    assert bpv.read_study(tmp_path / "study", **NAMED) == STUDY


def test_several_frames_are_chosen_like_sheets(tmp_path):
    path, other = tmp_path / "study.RData", pd.DataFrame({"site": [1.0, 2.0]})
    rdata.write_rda(path, {"sites": other, "level": 0.95, "clinic": FACTORS})
    study = bpv.read_study(path, **NAMED)
    assert (study, study.notes[0]) == (STUDY, "Data frame: clinic.")
    rdata.write_rda(path, {"pilot": FACTORS[:50], "clinic": FACTORS})
    with pytest.raises(bpv.InputError, match="data frames 'pilot' and 'clinic'"):
        bpv.read_study(path, **NAMED)
    assert bpv.read_study(path, **NAMED, sheet="Clinic") == STUDY
    with pytest.raises(bpv.InputError, match="Did you mean 'clinic'"):
        bpv.read_study(path, **NAMED, sheet="clinik")


def test_parquet_keeps_categories_and_their_order():
    assert bpv.read_study(io.BytesIO(FACTORS.to_parquet()), **NAMED) == STUDY
    order = ["calm", "restless", "agitated"]
    frame = pd.DataFrame({"x": pd.Categorical(order, order, ordered=True), "disease": [0, 0, 1]})
    study = bpv.read_study(io.BytesIO(frame.to_parquet()), tests=["x >= restless"])
    assert study.counts[0].tolist() == [[1, 0], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"a,b\n1,0\n"), "compressed, but is not one of R's"),
        (gzip.compress(b"RDX3\nX\n\0\0"), "R file is damaged"),
        (FACTORS.to_parquet()[:200], "Parquet file cannot be read"),
    ],
    ids=["csv", "r", "parquet"],
)
def test_other_files_are_refused(content, words):
    with pytest.raises(bpv.InputError, match=words):
        bpv.read_study(io.BytesIO(content))


def test_an_r_file_needs_a_data_frame(tmp_path):
    rdata.write_rds(tmp_path / "number.rds", 1.5)
    with pytest.raises(bpv.InputError, match="holds no data frame"):
        bpv.read_study(tmp_path / "number.rds")


def r_vector(values, **attributes):
    """Write a vector as R serialises it in text, with any attributes."""
    kind = {str: 16, bytes: 19}.get(type(values[0]), 14)
    words = [kind + 512 * bool(attributes) + 256 * ("class_" in attributes), len(values)]
    for each in values:
        words += (
            [262153, len(each), each] if kind == 16 else [each.decode() if kind == 19 else each]
        )
    for name, each in attributes.items():
        name = name.strip("_").replace("_", ".")
        words += [1026, 1, 262153, len(name), name, each.decode()]
    return "\n".join(map(str, words + [254] * bool(attributes))).encode()


def test_havens_labels_outrank_their_numbers():
    labels = r_vector([1, 2], names=r_vector(["negative", "positive"]))
    classes = r_vector(["haven_labelled", "vctrs_vctr", "double"])
    columns = [r_vector([1, 1, 2], labels=labels, class_=classes), r_vector([0, "NA", 1])]
    frame = r_vector(
        columns,
        names=r_vector(["test", "disease"]),
        row_names=r_vector(["a", "b", "c"]),
        class_=r_vector(["tbl_df", "tbl", "data.frame"]),
    )
    study = bpv.read_study(io.BytesIO(b"A\n2\n262913\n131840\n" + frame + b"\n"))
    assert study.counts[0].tolist() == [[1, 0], [0, 1], [0, 1]]
