"""Published studies, each with its citation in ``source``, and one that is invented."""

from bayespv.datasets.invented import prostate
from bayespv.datasets.published import dementia, heart, hiv, stenosis, tuberculin, weiner

__all__ = ["dementia", "heart", "hiv", "prostate", "stenosis", "tuberculin", "weiner"]
