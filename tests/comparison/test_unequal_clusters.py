import numpy as np

import bayespv as bpv
from benchmarks.untidy_combined import SIZES, equal_tests
from tests.support import codes


def studies(count, sizes):
    rng, columns = np.random.default_rng(1), {"tests": ["first", "second"], "disease": "disease"}
    for _ in range(count):
        yield bpv.Study.from_frame(equal_tests(rng, sizes), **columns, cluster="clinic")


def test_one_large_cluster_does_not_pass_for_a_difference():
    stated = 0
    for study in studies(40, SIZES["300 and 50 of 6"]):
        found = bpv.compare(study, ["saturated", "score"], draws=100, seed=1)
        stated += found.verdicts()["verdict"].isin(["higher", "lower"]).any()
    assert stated <= 5  # at a true 5%, more come in one run of 70


def test_unequal_clusters_count_for_their_effective_number():
    (study,) = studies(1, SIZES["300 and 50 of 6"])
    assert "51 clusters differ in size, and count for only 4 of" in study.warnings[0].message
    # Hotelling's test of two differences, on the 3 degrees of freedom of 4 clusters.
    for result in bpv.maximum_likelihood(study), bpv.bootstrap(study, replicates=200, seed=1):
        assert (result.global_test().df, result.global_test().df_denominator) == (2, 2)
    (study,) = studies(1, SIZES["50 of 12"])
    assert "few-clusters" not in codes(bpv.maximum_likelihood(study))
