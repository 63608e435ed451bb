"""Messages whose options are worded last, by the command, Python or the page.

A message is `Words`: text, and the options that it names. Whoever shows it has a `Voice`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Setting:
    """Options in a sentence, by their names in Python. A value of ``...`` is for the user."""

    values: Mapping[str, Any]


class Name(Setting):
    """An option that a sentence speaks of, as in "level must be ...", and does not ask for."""


@dataclass(frozen=True)
class Amount:
    """A number in the unit in which its option is given, which on the page may be per cent."""

    name: str
    value: float


@dataclass(frozen=True)
class InPython:
    """Words about what only Python has, and what the other front doors say in their place."""

    words: str
    elsewhere: "Words"


@dataclass(frozen=True)
class Statements:
    """Whole sentences that each stand alone, so that joined warnings can say each once."""

    parts: Sequence["Words"]


Words: TypeAlias = "str | Setting | Amount | InPython | Statements | Sequence[Words]"


def option(*names: str, **values: Any) -> Setting:
    """Name options in a message, with or without their values."""
    return Setting(dict.fromkeys(names, ...) | values)


def named(name: str) -> Name:
    return Name({name: ...})


def in_python(words: str, elsewhere: Words = "") -> InPython:
    return InPython(words, elsewhere)


def series(items: Iterable[Words], last: str = "and") -> list[Words]:
    """Join words as in "a, b and c"."""
    joined: list[Words] = []
    for each in items:
        joined += [", ", each]
    if len(joined) > 2:
        joined[-2] = f" {last} "
    return joined[1:]


def all_named(*names: str, last: str = "and") -> list[Words]:
    return series(map(named, names), last)


@dataclass(frozen=True, kw_only=True)
class Cure:
    """One way to settle a problem: options to give, options to drop, or a step by hand.

    `case` completes "If ...", and `aim` completes "To ...". Either also reads as a button's label.
    """

    case: str = ""
    aim: str = ""
    give: Mapping[str, Any] = field(default_factory=dict)  # a list adds to the user's own
    drop: Mapping[str, Any] = field(default_factory=dict)  # a list names the items that go
    by_hand: Words = ""  # an instruction, in place of options

    def applied(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return a user's options with this cure followed."""
        changed = dict(options)
        for name, value in self.drop.items():
            if isinstance(value, list):
                # An item keeps its place, since the order of the tests decides each contrast.
                swaps = dict(zip(value, self.give.get(name, ()), strict=False))
                items = [swaps.get(each, each) for each in changed.get(name, ())]
                changed[name] = [each for each in items if each not in value]
            else:
                changed.pop(name, None)
        for name, value in self.give.items():
            if isinstance(value, list):
                value = list(dict.fromkeys([*changed.get(name, ()), *value]))
            changed[name] = value
        return changed


class Voice:
    """Words options as Python's arguments. The other front doors override what differs."""

    give = "pass"

    def setting(self, values: Mapping[str, Any]) -> str:
        return ", ".join(
            f"{name}=" if value is ... else f"{name}={value!r}" for name, value in values.items()
        )

    def amount(self, amount: Amount) -> str:
        return f"{amount.value:g}"

    def say(self, words: Words) -> str:
        if isinstance(words, str):
            return words
        if isinstance(words, Name):
            return self.setting(words.values).removesuffix("=")
        if isinstance(words, Setting):
            return self.setting(words.values)
        if isinstance(words, Amount):
            return self.amount(words)
        if isinstance(words, InPython):
            return words.words if self is PYTHON else self.say(words.elsewhere)
        if isinstance(words, Statements):
            return " ".join(filter(None, map(self.say, words.parts)))
        return "".join(map(self.say, words))

    def step(self, cure: Cure) -> str:
        """Say what to do, as an order in lower case."""
        if cure.give and cure.drop:
            return f"{self.give} {self.setting(cure.give)} in place of {self.setting(cure.drop)}"
        if cure.give:
            return f"{self.give} {self.setting(cure.give)}"
        if cure.drop:
            return f"drop {self.setting(cure.drop)}"
        return self.say(cure.by_hand)

    def cure(self, cure: Cure) -> str:
        """Offer a cure in a sentence."""
        step = self.step(cure)
        if cure.case:
            return f"If {cure.case}, {step}."
        if cure.aim:
            return f"To {cure.aim}, {step}."
        return f"{step[0].upper()}{step[1:]}."

    def answer(self, cure: Cure) -> str:
        """Offer an answer to a question, with its options on a line of their own, to be pasted."""
        if not cure.give:
            return f"  {self.cure(cure)}"
        lead = f"If {cure.case}" if cure.case else f"To {cure.aim}"
        if cure.drop:
            lead += f", replace {self.setting(cure.drop)} with"
        return f"  {lead}:\n      {self.setting(cure.give)}"


PYTHON = Voice()
_current = ContextVar("voice", default=PYTHON)


def current_voice() -> Voice:
    return _current.get()


@contextmanager
def speaking(voice: Voice) -> Iterator[None]:
    """Word every message that is shown or written meanwhile in this voice."""
    token = _current.set(voice)
    try:
        yield
    finally:
        _current.reset(token)
