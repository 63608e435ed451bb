"""Labelled native controls, whose entries the server keeps across redrawing.

Shiny's own inputs outlive their controls, so a choice made for one file could reach the next.
Here an entry counts only if it was made in the form's current edition.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from htmltools import Tag, tags
from shiny import Inputs, reactive

from bayespv.data.rows.values import parse_count
from bayespv.support import validate
from bayespv.support.errors import InputError
from bayespv.support.options import Option


class Form:
    """A group of controls; each name has a list of texts."""

    def __init__(self, input: Inputs, name: str, **entries: Any) -> None:
        self.name = name
        self.entries = reactive.Value(_texts(entries), name="entries")
        self.edition = reactive.Value(0, name="edition")

        @reactive.effect
        @reactive.event(input[name])
        def _receive() -> None:
            sent = input[name]()
            if sent["edition"] == self.edition():
                new = self.entries() | _texts({sent["name"]: sent["values"]})
                if new != self.entries():
                    self.entries.set(new)

    def reset(self, entries: Mapping[str, Any]) -> None:
        """Replace the entries, and redraw the controls."""
        with reactive.isolate():
            self.entries.set(_texts(entries))
            self.edition.set(self.edition() + 1)

    def all(self, name: str) -> list[str]:
        return self.entries().get(name, [])

    def one(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def proportion(
        self, name: str, label: str, most: int = 100, *, closed: bool = False
    ) -> float | None:
        """Read a percentage as a proportion; `closed` allows 0 and `most`."""
        if not (text := self.one(name).strip()):
            return None
        value = _decimal(text.removesuffix("%"), label)
        if not (0 <= value <= most if closed else 0 < value < most):
            span = f"from 0 to {most}" if closed else f"above 0 and below {most}"
            raise InputError(f"“{label}” needs a number {span}, not {text!r}.")
        return round(value / 100, 12)

    def number(self, name: str, option: Option) -> float | None:
        """Read a declared option, as a whole number or in its unit."""
        if option.kind is int:
            return self.whole(name, option.label)
        if not option.unit:
            return _decimal(text, option.label) if (text := self.one(name).strip()) else None
        # The library would refuse 50 points or more too, but with advice in proportions.
        return self.proportion(name, option.label, {"%": 100, "points": 50}[option.unit])

    def whole(self, name: str, label: str) -> int | None:
        if not (text := self.one(name).strip()):
            return None
        try:
            return int(parse_count(text))
        except ValueError as problem:
            raise InputError(f"“{label}”: {text!r} {problem}. Write a whole number.") from None

    def _drawn(self, name: str) -> list[str]:
        with reactive.isolate():
            return self.all(name)

    def _marks(self, name: str, part: object = "") -> dict[str, Any]:
        """Return a control's attributes. Its id is stable, so that it can keep the focus."""
        digest = hashlib.sha256(ascii((name, part)).encode()).hexdigest()[:12]
        return {
            "id": f"{self.name}-{digest}",
            "name": f"{self.name}:{name}",
            "data-edition": self.edition(),
            "data-shiny-no-bind-input": "",
            "autocomplete": "off",
        }

    def entry(self, name: str, **attributes: Any) -> Tag:
        """Return a bare text box; one for numbers would drop a mistyped value in silence."""
        value = "".join(self._drawn(name))
        return tags.input(
            self._marks(name), type="text", value=value, class_="form-control", **attributes
        )

    def menu(self, name: str, choices: Mapping[str, str], slot: int = 0, **attributes: Any) -> Tag:
        """Return a bare menu; several with one name make an ordered list."""
        chosen = self._drawn(name)[slot : slot + 1]
        choices = {**choices, **{value: value for value in chosen if value not in choices}}
        options = [tags.option(text, value=v, selected=v in chosen) for v, text in choices.items()]
        return tags.select(self._marks(name, slot), options, class_="form-select", **attributes)

    def text(self, name: str, label: str, hint: str = "", unit: str = "") -> Tag:
        control = self.entry(name, inputmode="decimal" if unit else None)
        return _field(label, control, hint, tags.span(unit, class_="unit") if unit else None)

    def select(
        self, name: str, label: str, choices: Mapping[str, str], hint: str = "", slot: int = 0
    ) -> Tag:
        return _field(label, self.menu(name, choices, slot), hint)

    def ticks(
        self,
        name: str,
        label: str,
        choices: Mapping[str, str],
        hint: str = "",
        *,
        one: bool = False,
    ) -> Tag:
        """Return check boxes, or radio buttons if only `one` may be chosen."""
        boxes = [
            tags.label(
                tags.input(
                    self._marks(name, value),
                    type="radio" if one else "checkbox",
                    value=value,
                    checked=value in self._drawn(name),
                    class_="form-check-input",
                ),
                tags.span(text),
            )
            for value, text in choices.items()
        ]
        note = tags.p(hint, class_="hint") if hint else None
        return tags.fieldset(tags.legend(label), note, tags.div(boxes, class_="ticks"))

    def slider(self, name: str, label: str, stops: Mapping[str, str], hint: str = "") -> Tag:
        """Return a slider over some values, each with its text."""
        value = "".join(self._drawn(name))
        control = tags.input(
            self._marks(name),
            type="range",
            min=0,
            max=len(stops) - 1,
            value=list(stops).index(value),
            class_="form-range",
            aria_valuetext=stops[value],
            data_stops=json.dumps(list(stops.items())),
        )
        return _field(label, control, hint, tags.span(stops[value], class_="stop"))


def _decimal(text: str, label: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"“{label}” needs a number, not {text!r}.") from None


def _texts(entries: Mapping[str, Any]) -> dict[str, list[str]]:
    lists = {name: validate.several(value) for name, value in entries.items()}
    return {name: [str(each) for each in values if each != ""] for name, values in lists.items()}


def _field(label: str, control: Tag, hint: str, after: Tag | None = None) -> Tag:
    own, note = control.attrs["id"], None
    if hint:
        control.attrs["aria-describedby"] = f"{own}-hint"
        note = tags.p(hint, id=f"{own}-hint", class_="hint")
    row = tags.div(control, after, class_="control")
    return tags.div(tags.label(label, {"for": own}), row, note, class_="field")


def named(names: Iterable[str], blank: str | None = None) -> dict[str, str]:
    """Return choices that show as themselves, after one for none of them."""
    return ({} if blank is None else {"": blank}) | {name: name for name in names}


def percentages(values: Iterable[float]) -> dict[str, str]:
    return {f"{value:g}": f"{value:g}%" for value in values}


ODDS = {
    f"{odds:g}": "the same" if odds == 1 else f"{odds:g} times"
    for odds in (0.1, 0.15, 0.2, 0.33, 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3, 5, 7, 10)
}
