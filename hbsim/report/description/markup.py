"""A description's text, and its forms as Markdown, LaTeX and HTML.

Texts are written in a small part of Markdown: $formulas$, `code`, **bold**, and citations such as
[@marron1992; @wand1993]. Whatever comes from a user is put through `escaping.markdown` first.
"""

import html
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from hbsim.report.description import bibliography
from hbsim.report.latex import framed, in_text
from hbsim.text import escaping

Block = str | list[str]
"""A paragraph, or the items of a list."""

_PLAIN = r"(?:\\.|[^\\])"
# A formula can come from a run's record, so it is held to characters that HTML cannot act on.
_SPAN = re.compile(
    r"`(?P<code>[^`]+)`"
    r"|\$(?P<formula>[\w\s\\{}()^+\-=/|,.]+)\$"
    r"|\[(?P<citation>@\w+(?:; @\w+)*)\]"
    rf"|\*\*(?P<bold>{_PLAIN}+?)\*\*"
    r"|(?P<text>(?:\\.|[^\\`$\[*])+|.)"
)


@dataclass(frozen=True)
class Description:
    name: str
    title: str
    sections: dict[str, list[Block]]
    made_by: str
    latex_forms: Mapping[str, str] = field(default_factory=dict)

    @property
    def citations(self) -> list[str]:
        blocks = (block for blocks in self.sections.values() for block in blocks)
        texts = (text for block in blocks for text in _items(block))
        spans = (span for text in texts for span in _spans(text))
        cited = {key for kind, keys in spans if kind == "citation" for key in _keys(keys)}
        return sorted(cited)

    def to_markdown(self) -> str:
        def line(text: str) -> str:
            return _SPAN.sub(lambda x: _cited(x["citation"]) if x["citation"] else x[0], text)

        parts = [f"# {escaping.markdown(self.title)}"]
        for title, blocks in self.sections.items():
            parts.append(f"## {title}")
            parts += [_joined(block, line, "{}", "- {}", "{}") for block in blocks]
        if self.citations:
            entries = (escaping.markdown(bibliography.entry(key)) for key in self.citations)
            parts += ["## References", "\n".join(f"- {entry}" for entry in entries)]
            parts.append(f"```bibtex\n{bibliography.bibtex(self.citations)}```")
        return "\n\n".join([*parts, f"<!-- {self.made_by} -->"]) + "\n"

    def to_html(self) -> str:
        parts = []
        for title, blocks in self.sections.items():
            parts.append(f"<h3>{title}</h3>")
            forms = "<p>{}</p>", "<li>{}</li>", "<ul>{}</ul>"
            parts += [_joined(block, _as_html, *forms) for block in blocks]
        if self.citations:
            items = (f"<li>{html.escape(bibliography.entry(key))}</li>" for key in self.citations)
            parts += ["<h3>References</h3>", f"<ul>{''.join(items)}</ul>"]
        return "\n".join(parts)

    def latex_lines(self) -> list[str]:
        def line(text: str) -> str:
            return _as_latex(text, self.latex_forms)

        lines = [rf"\section{{{escaping.latex(self.title)}}}"]
        for title, blocks in self.sections.items():
            lines.append(rf"\subsection{{{title}}}")
            forms = "{}\n", r"\item {}", "\\begin{{itemize}}\n{}\n\\end{{itemize}}"
            lines += [_joined(block, line, *forms) for block in blocks]
        return lines


def latex_document(descriptions: Sequence[Description]) -> str:
    """It writes its own .bib file, which a paper names in its \\bibliography."""
    lines = [r"\begingroup\sloppy", *(x for d in descriptions for x in d.latex_lines())]
    lines.append(r"\par\endgroup")
    if cited := sorted({key for each in descriptions for key in each.citations}):
        file = re.sub(r"[^A-Za-z0-9-]", "-", descriptions[0].name) + "-references"
        lines += [
            f"% In a paper, add {file} to the files of \\bibliography.",
            rf"\begin{{filecontents*}}[overwrite]{{{file}.bib}}",
            bibliography.bibtex(cited) + r"\end{filecontents*}",
            r"\ifx\hbsimend\empty\else",
            rf"\bibliographystyle{{plain}}\bibliography{{{file}}}\fi",
        ]
    return framed(descriptions[0].made_by, lines)


def cite(keys: Sequence[str]) -> str:
    """To follow a phrase. It is empty without any."""
    return f" [{'; '.join(f'@{key}' for key in keys)}]" if keys else ""


def bold(label: str) -> str:
    return f"**{escaping.markdown(label)}**"


def _items(block: Block) -> list[str]:
    return [block] if isinstance(block, str) else block


def _joined(block: Block, line: Callable[[str], str], paragraph: str, item: str, whole: str) -> str:
    if isinstance(block, str):
        return paragraph.format(line(block))
    return whole.format("\n".join(item.format(line(text)) for text in block))


def _spans(text: str) -> Iterator[tuple[str, str]]:
    """Each one's kind and content. Plain and bold text are without their escapes."""
    for found in _SPAN.finditer(text):
        kind = str(found.lastgroup)
        content = found[kind]
        if kind in ("text", "bold"):
            content = re.sub(r"\\(.)", r"\1", content).replace("&lt;", "<").replace("&amp;", "&")
        yield kind, content


def _keys(citation: str) -> list[str]:
    return bibliography.known(re.findall(r"\w+", citation))


def _cited(citation: str) -> str:
    return f"({'; '.join(map(bibliography.authors_and_year, _keys(citation)))})"


def _as_latex(text: str, forms: Mapping[str, str]) -> str:
    def words(plain: str) -> str:
        return re.sub(r"\S(.*\S)?", lambda found: in_text(found[0], forms), plain)

    def code(plain: str) -> str:
        pieces = re.split(r"(?<=[(,/_*])|(?<=[a-z]\.)|( )", plain)
        breakable = (escaping.latex(piece) or piece for piece in pieces if piece)
        return "\\texttt{" + r"\allowbreak{}".join(breakable) + "}"

    writers: dict[str, Callable[[str], str]] = {
        "text": words,
        "bold": lambda plain: rf"\textbf{{{words(plain)}}}",
        "code": code,
        "formula": "${}$".format,
        "citation": lambda keys: rf"\cite{{{','.join(_keys(keys))}}}",
    }
    return "".join(writers[kind](content) for kind, content in _spans(text))


def _as_html(text: str) -> str:
    writers: dict[str, Callable[[str], str]] = {
        "text": html.escape,
        "bold": lambda plain: f"<b>{html.escape(plain)}</b>",
        "code": lambda plain: f"<code>{html.escape(plain)}</code>",
        "formula": _mathml,
        "citation": lambda keys: html.escape(_cited(keys)),
    }
    return "".join(writers[kind](content) for kind, content in _spans(text))


@cache
def _mathml(formula: str) -> str:
    from latex2mathml.converter import convert

    return re.sub(r' xmlns="[^"]*"| display="inline"', "", convert(formula))
