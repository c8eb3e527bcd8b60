"""A study's failures and warnings, grouped by their reason, so that the counts add up."""

from typing import NamedTuple

from hbsim.report.studies import Study
from hbsim.text.numbers import without_numbers

_MOST_REASONS = 100


class Reason(NamedTuple):
    method: str
    fits: int
    example: str
    varies: bool
    """Whether other fits have the same message with other numbers."""
    cells: str


class Problems(NamedTuple):
    fits: int
    reasons: list[Reason]
    """The most frequent first."""

    @property
    def unlisted(self) -> int:
        return self.fits - sum(reason.fits for reason in self.reasons)


def problems_of(study: Study, column: str) -> Problems:
    """Of the fits that have an "error", or "warnings". Each counts once."""
    fits = study.results.fits.dropna(subset=column)
    fits = fits[["position", column]].join(study.summary[["label", "truth", "n"]], on="position")
    patterns = {text: without_numbers(text) for text in fits[column].unique()}
    groups = [alike for _, alike in fits.groupby(["label", fits[column].map(patterns)], sort=False)]
    reasons = []
    for alike in sorted(groups, key=len, reverse=True)[:_MOST_REASONS]:
        counts = alike.groupby(["truth", "n"], sort=False).size()
        cells = "; ".join(f"{truth}, n = {n} ({count:,})" for (truth, n), count in counts.items())
        label, example = alike[["label", column]].iloc[0]
        reasons.append(Reason(label, len(alike), example, alike[column].nunique() > 1, cells))
    return Problems(len(fits), reasons)
