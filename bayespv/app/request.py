"""An analysis as the user asked for it, and the command and code that repeat it."""

from dataclasses import dataclass
from typing import Any

from bayespv.app.sources import Options, Source, call
from bayespv.comparison.options import ANALYSIS
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import compare
from bayespv.data.rows.options import as_flags
from bayespv.support.options import assembled, in_parts


@dataclass(frozen=True)
class Request:
    """A source, the options for reading it, and those of `compare` as plain values."""

    source: Source
    reading: Options
    options: Options

    def run(self, **changes: Any) -> Comparison:
        options = assembled({**self.options, **changes}, ANALYSIS)
        return compare(self.source.study(self.reading), progress=False, **options)

    def command(self) -> str:
        flags = as_flags(self.options, in_parts(ANALYSIS))
        return f"bayespv compare {self.source.arguments(self.reading)} {flags}".strip()

    def code(self) -> str:
        options, arguments = dict(self.options), ["study"]
        for name, whole in ANALYSIS.items():
            if stated := {p.key: options.pop(n) for n, p in whole.parts.items() if n in options}:
                arguments.append(f"{name}={call(f'bpv.{whole.kind.__name__}', **stated)}")
        return (
            "import bayespv as bpv\n\n"
            f"study = {self.source.code(self.reading)}\n"
            f"comparison = {call('bpv.compare', *arguments, **options)}\n"
            "print(comparison)"
        )
