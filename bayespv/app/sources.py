"""Where a study comes from. Each source reads it, and says how the command and Python would."""

import base64
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayespv.data.patterns import STATUSES
from bayespv.data.rows.options import as_flags
from bayespv.data.rows.values import tidy
from bayespv.data.study import Study
from bayespv.data.study_file import read_study
from bayespv.data.typed import study_from_typed
from bayespv.datasets.published import BUNDLED
from bayespv.support import validate
from bayespv.support.errors import InputError
from bayespv.support.shells import quote

MAX_MEGABYTES = 50
MAX_BYTES = MAX_MEGABYTES * 10**6
Options = Mapping[str, Any]


def call(function: str, *arguments: str, **options: Any) -> str:
    """Write a Python call, with a line for each argument if it is long."""
    parts = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    line = f"{function}({', '.join(parts)})"
    return (
        line
        if len(line) < 72
        else "\n    ".join([f"{function}(", *(f"{p}," for p in parts)]) + "\n)"
    )


@dataclass(frozen=True)
class Upload:
    """A file's content, which is held in memory and never written. Its name is only a label."""

    name: str
    data: bytes = field(repr=False)
    _last: list[tuple[Options, Study]] = field(default_factory=list, compare=False, repr=False)

    @classmethod
    def received(cls, sent: Options) -> "Upload":
        """Unpack what the browser sent; of a file over the limit, that is only the size."""
        name = re.split(r"[/\\]", str(sent["name"]))[-1]
        data = base64.b64decode(sent["content"])
        if max(sent["size"], len(data)) > MAX_BYTES:
            raise InputError(
                f"{name} is over the limit of {MAX_MEGABYTES} MB. Keep only the columns that you "
                "need, or use the command bayespv compare, which reads larger files."
            )
        return cls(name, data)

    def study(self, reading: Options) -> Study:
        for known, study in self._last[:]:
            if known == reading:
                return study
        study = replace(read_study(io.BytesIO(self.data), **reading), source=tidy(self.name))
        self._last[:] = [(reading, study)]
        return study

    def arguments(self, reading: Options) -> str:
        path = f"./{self.name}" if self.name.startswith(("-", "~")) else self.name
        return f"{quote(path)} {as_flags(reading)}".strip()

    def code(self, reading: Options) -> str:
        return call("bpv.read_study", repr(self.name), **reading)


@dataclass(frozen=True)
class Counts:
    """A typed table: the diseased of each pattern, then the healthy, then the unverified."""

    counts: tuple[int, ...]
    tests: tuple[str, ...]

    def study(self, reading: Options) -> Study:
        return study_from_typed(self.counts, self.tests)

    def arguments(self, reading: Options) -> str:
        return f"--counts {','.join(map(str, self.counts))} {as_flags({'tests': self.tests})}"

    def code(self, reading: Options) -> str:
        rows = dict(zip(STATUSES, self.study(reading).counts[0].tolist(), strict=True))
        return call("bpv.Study.from_counts", **rows, tests=list(self.tests))


@dataclass(frozen=True)
class Bundled:
    """One of `bayespv.datasets`."""

    name: str

    def study(self, reading: Options) -> Study:
        return BUNDLED[validate.choice(self.name, BUNDLED, "study")]()

    def arguments(self, reading: Options) -> str:
        return self.name

    def code(self, reading: Options) -> str:
        return f"bpv.datasets.{self.name}()"


Source = Upload | Counts | Bundled
