"""Published studies, each with its citation in ``source``."""

from bayespv.datasets.published import dementia, heart, hiv, stenosis, weiner

__all__ = ["dementia", "heart", "hiv", "stenosis", "weiner"]
