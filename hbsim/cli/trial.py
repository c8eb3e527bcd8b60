"""`hbsim try`."""

import re
from argparse import Namespace
from typing import Any

from hbsim.cli.printing import is_for_people, print_rows, print_table
from hbsim.cli.run import overrides_of, resumable, show_runs
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.grammar import quoted
from hbsim.study.design.plan import Given, build_design
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.files import Store
from hbsim.study.suggestions import command
from hbsim.study.trying import keys_of_trial, larger, located


def trial(options: Namespace) -> int:
    typed = {text.lstrip("+").partition("=")[0]: text for text in overrides_of(options)}
    own_project = typed["project"].partition("=")[2] if "project" in typed else None
    method, project = located(options.target, own_project)
    if project is not None:
        typed["project"] = f"project={project}"
    keys = keys_of_trial(method, compose(to_hydra(list(typed.values()))), typed, Given())
    typed = _as_typed(keys) | {key: text for key, text in typed.items() if key not in keys}
    design = build_design(compose(to_hydra(list(typed.values()))))
    form = options.format or "table"
    if design.options.dry_run:
        print_rows(plan(design), form, "What a run would compute")
        return 0

    results = design.options.results
    typed.pop("results", None)
    with resumable():
        _, record = run_design(design, command("run", results, *typed.values()))
    if not is_for_people(form):
        return show_runs({results: [record]}, form)

    from hbsim.report.outcome import outcomes_of, study_of
    from hbsim.report.trial import write_figure

    study = study_of(results, Store(results).read_log(), [record])
    if study is None or not (outcomes := outcomes_of(study)):
        return show_runs({results: [record]}, form)
    figure = write_figure(study)
    more = command("run", results, *(typed | _as_typed(larger(design.config))).values())
    closing = [f"The figure is {figure}."] if figure else []
    closing += ["This makes the study larger, and reuses every fit:", f"  {more}"]
    for outcome in outcomes:
        print_table(
            outcome.table, form, outcome.verdict, *(closing if outcome is outcomes[-1] else ())
        )
    return int(study.results.method_has_failed().any())


def _as_typed(keys: dict[str, Any]) -> dict[str, str]:
    """Each key's override."""
    return {key: f"{key}={_in_grammar(value)}" for key, value in keys.items()}


def _in_grammar(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_in_grammar, value))}]"
    return str(value) if re.fullmatch(r"[\w./-]+", str(value)) else quoted(value)
