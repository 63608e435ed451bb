"""Compare the predictive values of diagnostic tests when only some patients were verified.

The names below are the public interface. Importing the package loads neither PyMC, ArviZ
nor Matplotlib.
"""

from bayespv import datasets, plots
from bayespv.assumptions import Reference
from bayespv.bayes.checks import predictive_check
from bayespv.bayes.hierarchical import Hierarchical
from bayespv.bayes.imputation import multiple_imputation, pool_imputations
from bayespv.bayes.latent import TorranceRynard, Vacek
from bayespv.bayes.posterior import Posterior
from bayespv.bayes.saturated import Saturated
from bayespv.comparison.followups.bounds import unverified_bounds
from bayespv.comparison.followups.covariances import reference_sweep
from bayespv.comparison.followups.prior import prior_sensitivity
from bayespv.comparison.followups.tipping import tipping_point
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import compare
from bayespv.errors import BayesPVError, BayesPVWarning, InputError, UnsupportedError
from bayespv.frequentist.complete import paired
from bayespv.frequentist.em_sem import em_sem
from bayespv.frequentist.likelihood import maximum_likelihood
from bayespv.frequentist.resampling import bootstrap
from bayespv.frequentist.score_intervals import score
from bayespv.io.model_file import run_model_file
from bayespv.io.saved import load, save
from bayespv.io.study_file import read_study
from bayespv.present.export import export_table
from bayespv.present.report import write_report
from bayespv.priors import Beta, Between
from bayespv.results import Result
from bayespv.simulation.allocation import best_verification
from bayespv.simulation.calibration import calibrate
from bayespv.simulation.experiment import simulate
from bayespv.simulation.planning import plan
from bayespv.simulation.scenario import Scenario
from bayespv.study import Study
from bayespv.version import __version__

__all__ = [
    "BayesPVError",
    "BayesPVWarning",
    "Beta",
    "Between",
    "Comparison",
    "Hierarchical",
    "InputError",
    "Posterior",
    "Reference",
    "Result",
    "Saturated",
    "Scenario",
    "Study",
    "TorranceRynard",
    "UnsupportedError",
    "Vacek",
    "__version__",
    "best_verification",
    "bootstrap",
    "calibrate",
    "compare",
    "datasets",
    "em_sem",
    "export_table",
    "load",
    "maximum_likelihood",
    "multiple_imputation",
    "paired",
    "plan",
    "plots",
    "pool_imputations",
    "predictive_check",
    "prior_sensitivity",
    "read_study",
    "reference_sweep",
    "run_model_file",
    "save",
    "score",
    "simulate",
    "tipping_point",
    "unverified_bounds",
    "write_report",
]
