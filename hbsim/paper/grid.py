"""The look of the paper's Tables 4.1 to 4.4: a dense grid, with small quartiles."""

from dataclasses import dataclass, replace

from hbsim.report.latex import caption_of, framed
from hbsim.report.typesetting import Entry, Table
from hbsim.text import escaping

_ROWS_PER_PAGE = 49
# One that is wider than the text shrinks if graphicx is loaded, or else fills both margins.
_PLACED = (
    r"}\ifdim\wd0>\linewidth\ifdefined\resizebox"
    r"\setbox0\hbox{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\makebox[\linewidth]{\usebox0}"
)


@dataclass(repr=False)
class PaperTable(Table):
    def to_latex(self) -> str:
        columns = len(self.names)
        layout = "|" + "l|" * self.text_columns + "r|" * (columns - self.text_columns)
        padding = 4 if columns <= 13 else 1.5
        captioned = replace(self, title=f"{self.title}. {self.caption}")
        lines = []
        for index, page in enumerate(self._pages()):
            lines += [
                r"\begin{table*}[htbp]\centering",
                rf"\fontsize{{7}}{{9}}\selectfont\setlength{{\tabcolsep}}{{{padding}pt}}",
                rf"\setbox0\hbox{{\begin{{tabular}}{{{layout}}}\hline",
                *map(_headings, self.header),
                r"\hline",
            ]
            for block in page:
                lines += [*(" & ".join(map(_entry, row)) + r" \\" for row in block), r"\hline"]
            lines += [r"\end{tabular}" + _PLACED, caption_of(captioned, index > 0), r"\end{table*}"]
        return framed(self.made_by, lines)

    def _pages(self) -> list[list[list[list[Entry]]]]:
        pages: list[list[list[list[Entry]]]] = [[]]
        for block in self.blocks:
            if pages[-1] and sum(map(len, [*pages[-1], block])) > _ROWS_PER_PAGE:
                pages.append([])
            pages[-1].append(block)
        return pages


def _entry(entry: Entry) -> str:
    text = entry.math or escaping.latex(entry.text)
    if entry.bold:
        return rf"\textbf{{{text}}}"
    return rf"{{\tiny {text}}}" if entry.small else text


def _headings(row: list[Entry]) -> str:
    cells = (
        rf"\multicolumn{{{entry.span}}}{{{'' if index else '|'}c|}}{{{_entry(entry)}}}"
        for index, entry in enumerate(row)
    )
    return " & ".join(cells) + r" \\"
