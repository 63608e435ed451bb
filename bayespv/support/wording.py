"""Messages whose options are worded last, by the command, Python or the page.

A message is `Words`: text, and the options that it names. Whoever shows it has a `Voice`.
"""

from collections.abc import Iterator, Mapping, Sequence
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


Words: TypeAlias = "str | Setting | Sequence[Words]"


def option(*names: str, **values: Any) -> Setting:
    """Name options in a message, with or without their values."""
    return Setting(dict.fromkeys(names, ...) | values)


def named(name: str) -> Name:
    return Name({name: ...})


@dataclass(frozen=True, kw_only=True)
class Cure:
    """One way to settle a problem: options to give, options to drop, or a step by hand.

    `case` completes "If ...", and `aim` completes "To ...". Either also reads as a button's label.
    """

    case: str = ""
    aim: str = ""
    give: Mapping[str, Any] = field(default_factory=dict)  # a list adds to the user's own
    drop: Mapping[str, Any] = field(default_factory=dict)  # a list names the items that go
    by_hand: str = ""  # an instruction, in place of options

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

    def say(self, words: Words) -> str:
        if isinstance(words, str):
            return words
        if isinstance(words, Name):
            return self.setting(words.values).removesuffix("=")
        if isinstance(words, Setting):
            return self.setting(words.values)
        return "".join(map(self.say, words))

    def step(self, cure: Cure) -> str:
        """Say what to do, as an order in lower case."""
        if cure.give and cure.drop:
            return f"{self.give} {self.setting(cure.give)} in place of {self.setting(cure.drop)}"
        if cure.give:
            return f"{self.give} {self.setting(cure.give)}"
        if cure.drop:
            return f"drop {self.setting(cure.drop)}"
        return cure.by_hand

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
