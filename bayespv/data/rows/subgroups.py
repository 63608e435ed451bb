"""Read the groups that a column, or a rule, makes of the patients."""

import numpy as np

from bayespv.data.grouping import MAX_SUBGROUPS
from bayespv.data.patterns import Array
from bayespv.data.rows.rules.book import Bound
from bayespv.data.rows.rules.syntax import Condition, spelt
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.strata import Factor, number_levels
from bayespv.data.rows.words import NEGATIVE, POSITIVE
from bayespv.support.errors import InputError
from bayespv.support.wording import named

BLANK = "(blank)"
_OPPOSITE = {">=": "<", ">": "<=", "<=": ">", "<": ">="}


def read_groups(
    sheet: Sheet, bound: Bound, met: Array | None, verified: Array, kept: Array
) -> Factor:
    """Return each row's group, given what a rule gives there. The `kept` rows hold patients."""
    if met is None:
        column = sheet[bound.columns[0]]
        level, names = number_levels(column, column.present)
    else:
        level = np.select([met == POSITIVE, met == NEGATIVE], [0, 1], -1)
        names = [bound.rule.name, _opposite(bound)]
    blank = BLANK if BLANK not in names else f"({BLANK})"
    level, names, name = np.where(level < 0, len(names), level), [*names, blank], bound.rule.name
    present = np.unique(level[kept])
    if len(present) > MAX_SUBGROUPS:
        rule = f"{spelt(name)} >= {names[present[len(present) // 2]]}"
        cut = f"cut it with a rule, such as {rule!r}" if names[0][-1].isdigit() else "merge some"
        raise InputError(
            f"The column {name!r} makes {len(present):,} subgroups; the limit is {MAX_SUBGROUPS}. "
            "To allow for it without figures for each group, use ",
            named("strata"),
            f"; or {cut}.",
        )
    if len(present) == 1:
        raise InputError(
            f"The subgroup {name!r} puts every patient in one group, {names[present[0]]!r}. Check "
            "its values, or drop it."
        )
    unverified = np.unique(level[kept & ~verified])
    if (
        unverified.tolist() == [len(names) - 1]
        and not (verified & kept & (level == unverified)).any()
    ):
        raise InputError(
            f"The subgroup {name!r} is blank for the unverified patients and for no others, so its "
            "groups would bring back the bias of verification. Use what was known of everyone."
        )
    # A row without patients may join any group.
    place = np.minimum(np.searchsorted(present, level), len(present) - 1)
    return Factor(name, place, [names[i] for i in present], prefixed=bound.is_column)


def _opposite(bound: Bound) -> str:
    """Name the patients who do not meet a rule."""
    rule, tree = bound.rule, bound.rule.tree
    if rule.name != rule.body:
        return f"not {rule.name}"
    if isinstance(tree, Condition) and tree.sign in _OPPOSITE:
        return f"{tree.operand} {_OPPOSITE[tree.sign]} {tree.values[0].text}"
    return f"not ({rule.body})"
