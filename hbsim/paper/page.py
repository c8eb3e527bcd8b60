"""The paper in the report: its studies come first, and its claims get a section."""

from collections.abc import Iterator
from pathlib import Path

from hbsim.paper.claims import check_claims
from hbsim.report.page import templates
from hbsim.report.studies import Study


def first_studies() -> list[str]:
    return ["thresholding", "resolution", "old_faithful", "thresholding_full"]


def sections(studies: list[Study]) -> Iterator[tuple[str, str, str]]:
    """Each one's id, title and HTML."""
    macros = vars(templates(Path(__file__).parent).get_template("sections.html.j2").module)
    if claims := check_claims(studies):
        yield "claims", "The paper's claims", macros["checked"](claims)
