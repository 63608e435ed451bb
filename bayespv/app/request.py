"""An analysis as the user asked for it, and the command and code that repeat it."""

from dataclasses import dataclass
from typing import Any

from bayespv.app.sources import Options, Source, call
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import compare
from bayespv.data.rows.options import quote
from bayespv.inference.assumptions import Reference


@dataclass(frozen=True)
class Request:
    """A source, the options for reading it, and those of `compare` as plain values."""

    source: Source
    reading: Options
    options: Options

    def run(self, **changes: Any) -> Comparison:
        options = {**self.options, **changes}
        if "reference" in options:
            options["reference"] = Reference(*options["reference"])
        return compare(self.source.study(self.reading), progress=False, **options)

    def command(self) -> str:
        words = ["bayespv compare", self.source.arguments(self.reading)]
        for name, value in self.options.items():
            if name == "priors":
                words += [f"--prior {quote(f'{key}={prior}')}" for key, prior in value.items()]
            elif name == "analyses":
                words += [f"--analysis {each}" for each in value]
            elif name == "reference":
                words.append("--reference-sensitivity {} --reference-specificity {}".format(*value))
            else:
                words.append(f"--{name} {value}")
        return " ".join(words)

    def code(self) -> str:
        options, arguments = dict(self.options), ["study"]
        if "reference" in options:
            arguments.append(f"reference=bpv.Reference{options.pop('reference')}")
        return (
            "import bayespv as bpv\n\n"
            f"study = {self.source.code(self.reading)}\n"
            f"comparison = {call('bpv.compare', *arguments, **options)}\n"
            "print(comparison)"
        )
