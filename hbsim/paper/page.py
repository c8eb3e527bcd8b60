"""The report's sections on the paper: agreement with its tables, and its claims."""

from collections.abc import Iterator
from pathlib import Path

from hbsim.paper.agreement import agreement_of
from hbsim.paper.claims import check_claims
from hbsim.report.page import templates
from hbsim.report.studies import Study


def sections(studies: list[Study]) -> Iterator[tuple[str, str, str]]:
    """Each one's id, title and HTML."""
    macros = vars(templates(Path(__file__).parent).get_template("sections.html.j2").module)
    if agreements := [found for study in studies if (found := agreement_of(study))]:
        yield "agreement", "Agreement with the paper", macros["agreement"](agreements)
    if claims := check_claims(studies):
        yield "claims", "The paper's claims", macros["checked"](claims)
