"""A global test as users get it, and as it is printed."""

from dataclasses import dataclass

from bayespv.inference.interface import Statistic
from bayespv.support import display
from bayespv.support.frames import plain


@dataclass(frozen=True)
class GlobalTest:
    """A test that all the tests share one PPV and one NPV or, for a curve, one AUC.

    Attributes
    ----------
    name : str
    statistic, df, p_value : float or None
        None where the data do not define the test.
    df_denominator : float or None
        For an F statistic; None when it is infinite.
    upper_bound : bool
        The p-value is below what the draws can resolve, and `p_value` is 1/draws.
    """

    name: str
    statistic: float | None
    df: int | None
    p_value: float | None
    df_denominator: float | None = None
    upper_bound: bool = False


def named_test(name: str, statistic: Statistic) -> GlobalTest:
    value, df, p_value, denominator = plain(statistic)
    if value is None or p_value is None:
        return GlobalTest(name, None, None, None)
    return GlobalTest(name, value, int(df), p_value, denominator)


def p_text(test: GlobalTest) -> str:
    if test.upper_bound and test.p_value:
        return f"< 1/{round(1 / test.p_value)}"
    return display.p_value(test.p_value)


def as_row(test: GlobalTest) -> list[str]:
    """Return the name, the statistic, the degrees of freedom and the p-value."""
    df = display.rounded(test.df, 0)
    # Beyond this an F test is the chi-squared one, and the number only puzzles.
    if test.df_denominator is not None and test.df_denominator < 10_000:
        df += f" and {display.rounded(test.df_denominator, 0)}"
    return [test.name, display.rounded(test.statistic, 2), df, p_text(test)]
