"""The methods' own options, declared once for the command and for model files.

Which method takes which follows from its signature.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bayespv.inference.likelihoods import DEPENDENCE
from bayespv.methods.bayes.models.latent import LATENT_FORMS
from bayespv.methods.bayes.samplers.nuts import SAMPLERS
from bayespv.methods.frequentist.em_sem import JACOBIANS
from bayespv.methods.imputation.pooling import INDIVIDUAL_TESTS
from bayespv.methods.registry import METHODS

_EVERY_METHODS = ("unverified_odds", "reference", "seed", "progress")


@dataclass(frozen=True)
class Setting:
    section: str  # of a model file
    kind: type
    help: str
    choices: Sequence[str] = ()


SETTINGS = {
    "dependence": Setting("model", str, "How the tests' errors go together.", DEPENDENCE),
    "latent": Setting("model", str, "The form of the latent counts.", LATENT_FORMS),
    "concentration": Setting("model", float, "Each cell's prior weight."),
    "spread": Setting("model", float, "Larger values pool less."),
    "sampler": Setting("sampler", str, "The sampler; auto by default.", SAMPLERS),
    "draws": Setting("sampler", int, "Draws in each chain."),
    "chains": Setting("sampler", int, "The number of chains; 4 by default."),
    "tune": Setting("sampler", int, "Warm-up steps of NUTS."),
    "target_accept": Setting("sampler", float, "The acceptance rate that NUTS aims at."),
    "imputations": Setting("analysis", int, "The number of imputations."),
    "source": Setting(
        "analysis", str, "Impute from: saturated, chain, or a model that is also run."
    ),
    "individual": Setting("analysis", str, "The test of each pair.", INDIVIDUAL_TESTS),
    "replicates": Setting("analysis", int, "The number of replicates."),
    "jacobian": Setting("analysis", str, "ratio is the papers' SEM.", JACOBIANS),
    "tolerance": Setting("analysis", float, "When EM stops."),
    "max_iterations": Setting("analysis", int, "When EM gives up."),
    "variant": Setting("analysis", str, "One paired method throughout, such as 'LR(a)'."),
}


def method_options() -> list[str]:
    """Return the options that belong to one method or another."""
    names = dict.fromkeys(name for method in METHODS.values() for name in method.options)
    return [name for name in names if name not in _EVERY_METHODS]


def takers(option: str) -> list[str]:
    return [name for name, method in METHODS.items() if option in method.options]
