"""The first draft of a paper's section on its simulation.

Its order is Morris, White and Crowther's: aims, data-generating mechanisms, estimands, methods, and
performance measures. It says what the runs recorded, and loads none of a user's code.
"""

from collections.abc import Iterator, Mapping, Sequence

from hbsim.base.errors import check_choice
from hbsim.report.best_rival import cells_of
from hbsim.report.description import bibliography
from hbsim.report.description.markup import Block, Description, latex_document
from hbsim.report.description.measures import performance_measures
from hbsim.report.description.overview import question
from hbsim.report.description.parts import mechanisms, methods
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.study.cells import is_real
from hbsim.study.storage.schema import AT
from hbsim.study.suggestions import without_local_keys
from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import in_words

FORMATS = ("markdown", "latex", "bibtex")
_OF_EVERY_STUDY = ("hbsim", "python", "numpy", "scipy")


def describe(study: Study, views: list[View]) -> Description:
    sections: dict[str, list[Block]] = {
        "Aims": [" ".join(_aims(study, views))],
        "Data-generating mechanisms": mechanisms(study),
        "Estimands": [" ".join(_estimands(study))],
        "Methods": methods(study),
        "Performance measures": performance_measures(study, views),
        "Software and random numbers": list(_software(study)),
    }
    return Description(study.name, study.title, sections, study.made_by, study.latex_forms)


def described(studies: Mapping[Study, list[View]], form: str) -> str:
    """As the text of one file."""
    descriptions: Sequence[Description] = [describe(*pair) for pair in studies.items()]
    if check_choice("format", form, FORMATS) == "markdown":
        return "\n".join(each.to_markdown() for each in descriptions)
    if form == "latex":
        return latex_document(descriptions)
    return bibliography.bibtex(sorted({key for each in descriptions for key in each.citations}))


def _aims(study: Study, views: list[View]) -> Iterator[str]:
    asked = question(study)
    yield markdown(f"The study asks: {asked[0].lower()}{asked[1:]}")
    if proposed := next((view.proposed for view in views if len(cells_of(view))), []):
        yield markdown(
            f"Its aim is to set {in_words(proposed)} against the best of the other methods."
        )
    if study.shortfall:
        yield f"**{markdown(study.shortfall)}**"


def _estimands(study: Study) -> Iterator[str]:
    are_real = is_real(study.summary)
    if not are_real.all():
        yield (
            "The estimand is the whole density $f$ of each truth, as it is defined above, however "
            "its sample is observed."
        )
    if are_real.any():
        yield "On real data the estimand is the unknown density from which the rows were drawn."
    if any("conditional" in source for source in study.sources.values()):
        yield r"Where there is a response $y$, that is $f(y \mid x)$, given the covariates $x$."
    columns = (key for source in study.sources.values() for key in source if key.startswith(AT))
    if points := list(dict.fromkeys(column.removeprefix(AT) for column in columns)):
        yield markdown(f"Further estimands are its values at {in_words(points)}.")


def _software(study: Study) -> Iterator[str]:
    yield (
        f"The seed was {study.index.seed}. Each sample and each fit had a random stream of its "
        "own, derived from the seed, the name of the truth or data set, the sample size and the "
        "replicate. So no number depends on the order of the fits, or on how they were shared out."
    )
    text = markdown(f"The software was {in_words(software_of(study))}.")
    if None in study.definitions.values():
        text += " The packages behind some parts were not recorded."
    yield text
    commands = (without_local_keys(run.command) for run in study.index.runs)
    if distinct := [code(line) for line in dict.fromkeys(commands) if line]:
        yield f"The study was run as {in_words(distinct)}."


def software_of(study: Study) -> list[str]:
    """Each package that its parts use, with each version that computed some of its rows."""
    definitions = [each for each in study.definitions.values() if each is not None]
    recorded = {name: version for each in definitions for name, version in each.packages.items()}
    found = []
    for name in dict.fromkeys([*_OF_EVERY_STUDY, *sorted(recorded, key=str.casefold)]):
        versions = {run.versions[name] for run in study.runs_behind if name in run.versions}
        for version in sorted(versions) or filter(None, [recorded.get(name)]):
            found.append(f"{name} {version}")
    found += [line for each in definitions for line in each.in_r]
    found += [line for run in study.index.runs if not run.definitions for line in run.software]
    return list(dict.fromkeys(found))
