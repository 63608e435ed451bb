"""The controls around a list that holds only some of a column's values."""

from htmltools import TagChild, tags

from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.reading.browsing import Extent

_MORE = 100


def finder(form: Form, name: str, column: str, extent: Extent | None, values: TagChild) -> TagChild:
    """Offer a search and more values, for the list that `Choices.window` knows by this name."""
    sought = form.one(f"find {name}").strip()
    if extent is None or (extent.listed == extent.total and not sought):
        return tags.div(tags.div(values, class_="found"))
    text = f"{extent.listed:,} of the {extent.total:,} values are listed."
    if sought:
        text = (
            f"Values that hold “{sought}”: {extent.matching:,}, of which {extent.listed:,} listed."
        )
    more = None
    if extent.listed < extent.matching:
        more = form.button(f"List more of {column}", {f"list {name}": extent.listed + _MORE})
    label = f"Find a value of {column}"
    search = form.entry(f"find {name}", aria_label=label, placeholder="Find a value")
    above = tags.div(search, parts.hint(text), class_="finder")
    return tags.div(above, tags.div(values, more, class_="found"))
