"""Users' priors for the Vacek and Torrance-Rynard models, by parameter and test name."""

from collections.abc import Mapping
from typing import Any

from bayespv import validate
from bayespv.errors import InputError
from bayespv.priors import Beta, as_beta

UNIFORM = Beta(1, 1)
PER_TEST = ("sensitivity", "specificity")


def resolve_priors(
    given: Mapping[str, Any] | None, tests: tuple[str, ...], others: list[str]
) -> dict[str, Beta]:
    """Return a prior for each of ``others`` and each ``"sensitivity[test]"`` and its twin.

    A prior for one test overrides one given for all.
    """
    if given is not None and not isinstance(given, Mapping):
        raise InputError("Give priors as a mapping, such as {'prevalence': (2, 8)}.")
    names = [*others, *(f"{name}[{test}]" for name in PER_TEST for test in tests)]
    priors = dict.fromkeys(names, UNIFORM)
    for key, value in sorted((given or {}).items(), key=lambda item: "[" in str(item[0])):
        validate.choice(key, [*names, *PER_TEST], "prior")
        if key in PER_TEST:
            by_test = value if isinstance(value, Mapping) else dict.fromkeys(tests, value)
            for test, prior in by_test.items():
                name = f"{key}[{validate.choice(test, tests, 'test')}]"
                priors[name] = as_beta(prior, name)
        else:
            priors[key] = as_beta(value, key)
    return priors
