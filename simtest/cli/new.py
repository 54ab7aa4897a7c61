"""`simtest new`."""

import re
from enum import StrEnum
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from simtest.cli.terminal import printable, say
from simtest.commands import command_line
from simtest.contracts.errors import InputError

TEMPLATES = Path(__file__).parent / "templates"


class Language(StrEnum):
    python = "python"
    r = "r"


def new(
    name: Annotated[Path, typer.Argument(help="The name of the new files, which may be in a folder.")],
    estimator: Annotated[bool, typer.Option("--estimator", help="Write an estimator alone.")] = False,
    model: Annotated[bool, typer.Option("--operating-model", help="Write an operating model alone.")] = False,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="ESTIMATOR", help="Copy this built-in estimator, with a study that compares the two."
        ),
    ] = None,
    language: Annotated[
        Language, typer.Option(case_sensitive=False, help="The language of the estimator.")
    ] = Language.python,
) -> None:
    """Write an experiment and its estimator, ready to run and edit."""
    if estimator and model:
        raise InputError("choose one of --estimator and --operating-model")
    if like is not None and model:
        raise InputError("--like copies an estimator, so it cannot go with --operating-model")
    if language == Language.r and (model or like is not None):
        raise InputError(
            f"{'--operating-model' if model else '--like'} writes Python, so it cannot go with --language r"
        )
    stem = name.stem if name.suffix in (".py", ".R", ".r", ".toml") else name.name
    if not re.fullmatch(r"\w[\w. -]*", stem):
        raise InputError(f"{str(name)!r} cannot name a file; use letters, digits, - and _")
    code, experiment = (
        name.with_name(stem + (".R" if language == Language.r else ".py")),
        name.with_name(f"{stem}.toml"),
    )
    if model:
        files = {code: _template("operating_model", stem)}
        command = ["simulate", f"{code}:pond", "--out", "pond"]
    else:
        text, function, study = _example(stem, language) if like is None else _copy(like, stem)
        files = {code: text} if estimator else {experiment: study, code: text}
        command = ["describe", f"{code}:{function}"] if estimator else ["run", str(experiment)]
    for path in files:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} is there already; choose another name")
    name.parent.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    say(f"Wrote {' and '.join(map(str, files))}. Next:")
    print(printable(f"  {command_line(['simtest', *command])}"))
    if language == Language.r:
        from simtest.rlang.process import rscript

        try:
            rscript()
        except InputError as absence:
            say(f"But {absence}.")


def _template(template: str, stem: str) -> str:
    return Template((TEMPLATES / f"{template}.txt").read_text(encoding="utf-8")).substitute(name=stem)


def _example(stem: str, language: Language) -> tuple[str, str, str]:
    """An estimator's text, its function's name and an experiment's text."""
    study = _template("experiment", stem)
    if language == Language.python:
        return _template("estimator", stem), "mean_liberty", study
    study = study.replace('.py:mean_liberty"', '.R:mean_liberty"\ngives = ["Z"]')
    return (TEMPLATES / "estimator.R").read_text(encoding="utf-8"), "mean_liberty", study


def _copy(original: str, stem: str) -> tuple[str, str, str]:
    from simtest.copying.comparison import comparison
    from simtest.copying.source import copied
    from simtest.registry import built_in

    text, function = copied(*built_in(original), stem)
    return text, function, comparison(original, stem, f"{stem}.py:{function}")
