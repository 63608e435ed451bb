"""TOML model files: an analysis that can be reviewed and run again."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayespv import datasets
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import compare
from bayespv.data.formats.encoding import to_utf8
from bayespv.data.rows.options import OPTIONS
from bayespv.data.study import Study, with_inputs
from bayespv.data.study_file import read_study
from bayespv.data.typed import study_from_typed
from bayespv.inference.assumptions import Reference
from bayespv.methods.options import SETTINGS
from bayespv.methods.registry import METHODS
from bayespv.support import files, validate
from bayespv.support.errors import InputError, listing

FORMAT = 1
_TEXT, _NUMBER, _LIST = (str,), (int, float), (list, str)
_PRIOR = (int, float, str, list)
_SOURCES = ("dataset", "file", "counts")
_KINDS = {str: "text", int: "a whole number", float: "a number", list: "a list", dict: "a table"}
_SECTIONS: dict[str, dict[str, tuple[type, ...]]] = {
    "data": {
        **dict.fromkeys(("dataset", "file"), _TEXT),
        "counts": _LIST,
        **{name: option.types for name, option in OPTIONS.items()},
    },
    "model": {"likelihood": _TEXT},
    "sampler": {},
    "assumptions": {"unverified_odds": (*_PRIOR, dict), "prevalence": _NUMBER},
    "reference": {
        **dict.fromkeys(("sensitivity", "specificity"), _PRIOR),
        "fraction": (*_NUMBER, list),
        "covariances": (list,),
        "bound": _TEXT,
    },
    "analysis": {
        **dict.fromkeys(("beside", "analyses"), _LIST),
        **dict.fromkeys(("level", "margin"), _NUMBER),
        "adjust": _TEXT,
    },
}
for _name, _setting in SETTINGS.items():
    _key = "name" if _name == _setting.section else _name  # [sampler] has a name, not a sampler
    _SECTIONS[_setting.section][_key] = _NUMBER if _setting.kind is float else (_setting.kind,)
_TOP: dict[str, tuple[type, ...]] = {
    "format": (int,),
    "seed": (int,),
    **dict.fromkeys(("priors", *_SECTIONS), (dict,)),
}


def _check(table: dict[str, Any], known: dict[str, tuple[type, ...]], where: str) -> None:
    for key, value in table.items():
        homes = [f"[{name}]" for name, keys in _SECTIONS.items() if key in keys]
        if key in _TOP:
            homes.append("the top of the file")
        if key not in known and homes:
            raise InputError(f"The key {key!r} does not belong {where}. Move it to {homes[0]}.")
        kinds = known[validate.choice(key, known, f"key {where}:")]
        if type(value) not in kinds:
            words = " or ".join(_KINDS.get(kind, "true or false") for kind in kinds)
            raise InputError(f"The key {key!r} {where} must be {words}, not {value!r}.")


def _parse(path: Path) -> dict[str, Any]:
    with files.file_errors(path, "read"):
        text = to_utf8(path.read_bytes(), None)[0].decode()
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as problem:
        raise InputError(f"{path.name} is not valid TOML: {problem}.") from None
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{path.name} has format {document['format']!r}, and this bayespv reads format "
            f"{FORMAT}. Correct it, or upgrade bayespv."
        )
    _check(document, _TOP, "at the top")
    for name, keys in _SECTIONS.items():
        _check(document.get(name, {}), keys, f"in [{name}]")
    needed = {
        f"format = {FORMAT}": "format" in document,
        "a seed": "seed" in document,
        "a likelihood in [model]": "likelihood" in document.get("model", {}),
        "one of dataset, file or counts in [data]": len({*document.get("data", {})} & {*_SOURCES})
        == 1,
        "a sensitivity and a specificity in [reference]": "reference" not in document
        or {"sensitivity", "specificity"} <= set(document["reference"]),
    }
    if lacking := [what for what, present in needed.items() if not present]:
        raise InputError(f"{path.name} must state {listing(lacking)}.")
    return document


def _study(data: dict[str, Any], folder: Path) -> Study:
    if "file" in data:
        return read_study(folder / files.as_path(data.pop("file")), **data)
    source = "counts" if "counts" in data else "dataset"
    if idle := set(data) - ({source, "tests"} if source == "counts" else {source}):
        raise InputError(
            f"In [data], {source} leaves no use for {listing(sorted(idle))}. Drop that."
        )
    if source == "dataset":
        return datasets.BUNDLED[validate.choice(data["dataset"], datasets.BUNDLED, "dataset")]()
    return study_from_typed(data["counts"], data.get("tests"))


def run_model_file(path: files.PathLike, *, progress: bool | None = None) -> Comparison:
    """Run the analysis that a TOML model file states.

    Parameters
    ----------
    path : path
        A data file that it names is found relative to it.
    progress : bool, optional
        As in `compare`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import bayespv as bpv
    >>> from pathlib import Path
    >>> text = 'format = 1\\nseed = 1\\ndata.dataset = "hiv"\\nmodel.likelihood = "saturated"'
    >>> _ = Path("model.toml").write_text(text)
    >>> bpv.run_model_file("model.toml", progress=False).lead
    'saturated'
    """
    source = files.as_path(path)
    document = _parse(source)
    study = _study(document["data"], source.parent)
    options: dict[str, Any] = {}
    for name in ("model", "sampler", "assumptions", "analysis"):
        options |= document.get(name, {})
    models = [name for name, method in METHODS.items() if method.bayesian]
    likelihood = validate.choice(options.pop("likelihood"), models, "likelihood")
    methods = [likelihood, *validate.several(options.pop("beside", None))]
    if "name" in options:
        options["sampler"] = options.pop("name")
    if document.get("priors"):
        options["priors"] = document["priors"]
    if "reference" in document:
        options["reference"] = Reference(**document["reference"])
    study = with_inputs(replace(study, source=study.source or source.name), source)
    return compare(study, methods, seed=document["seed"], progress=progress, **options)
