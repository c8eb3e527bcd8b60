"""The paper in the report: its studies come first, and its claims get a section."""

from collections.abc import Iterator
from pathlib import Path

from hbsim.paper.claims import check_claims
from hbsim.paper.layouts import table_numbers
from hbsim.report.page import templates
from hbsim.report.published import agreement_of
from hbsim.report.studies import Study
from hbsim.text.numbers import counted, in_words


def first_studies() -> list[str]:
    return ["thresholding", "resolution", "old_faithful", "thresholding_full"]


def answers(study: Study) -> Iterator[str]:
    """What the index says of the paper's studies, before any general finding."""
    if numbers := list(table_numbers(study).values()):
        agreement = agreement_of(study)
        assert agreement is not None
        gaps = (agreement.lines["ratio"] - 1).abs()
        yield (
            f"This reproduces the paper's Table{'s' * (len(numbers) > 1)} {in_words(numbers)}: "
            f"{len(gaps):,} of its {agreement.total:,} medians were rebuilt, and "
            f"{(gaps <= 0.1).mean():.0%} of those are within 10% of the published ones."
        )
    whole = study.summary.drop(study.simulated.index)
    is_comparable = len(whole) > 1 and whole["criterion"].nunique() == 1
    if study.simulated.empty and is_comparable and study.results.has_values("bhattacharyya"):
        scores = whole["cell"].map(lambda cell: study.values(cell, "bhattacharyya").mean())
        best = whole.loc[scores.idxmax()]
        yield (
            f"Of {counted(scores.count(), 'fit')}, cross-validation prefers {best['label']}: its "
            f"Bhattacharyya criterion is {scores.max():.5f}, and the lowest is {scores.min():.5f}."
        )


def sections(studies: list[Study]) -> Iterator[tuple[str, str, str]]:
    """Each one's id, title and HTML."""
    macros = vars(templates(Path(__file__).parent).get_template("sections.html.j2").module)
    if claims := check_claims(studies):
        yield "claims", "The paper's claims", macros["checked"](claims)
