from bayespv import datasets
from bayespv.assumptions import Reference
from bayespv.errors import *
from bayespv.frequentist.complete import paired
from bayespv.frequentist.em_sem import em_sem
from bayespv.frequentist.likelihood import maximum_likelihood
from bayespv.frequentist.resampling import bootstrap
from bayespv.study import Study
from bayespv.bayes.latent import Vacek, TorranceRynard
from bayespv.bayes.saturated import Saturated
from bayespv.bayes.hierarchical import Hierarchical
from bayespv.priors import Beta, Between
from bayespv.comparison.run import compare
from bayespv.simulation.scenario import Scenario
from bayespv.simulation.experiment import simulate
from bayespv.simulation.planning import plan
from bayespv.simulation.allocation import best_verification
from bayespv.simulation.calibration import calibrate
