"""MkDocs hooks. The pages stay plain Markdown, with links that work in the repository too."""

import html
import os
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"\]\((?!\w+:)([^)#]+)")
_LISTINGS = {".yaml": "yaml", ".py": "python", ".cff": "yaml", "": "text"}
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """The site is the README and all that it leads to, laid out as in the repository."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    waiting, seen = ["README.md"], set()
    while waiting:
        if (name := waiting.pop()) in seen or not (path := _ROOT / name).is_file():
            continue  # MkDocs itself reports a broken link.
        seen.add(name)
        if path.suffix in _LISTINGS:
            page = f"# {name}\n\n````{_LISTINGS[path.suffix]}\n{path.read_text()}````\n"
            site.append(File.generated(config, f"{name}.md", content=page))
        else:
            site.append(File(name, str(_ROOT), config.site_dir, config.use_directory_urls))
        for link in _LINK.findall(path.read_text()) if path.suffix == ".md" else ():
            waiting.append(os.path.normpath(Path(name).parent / link))
    return site


def on_page_markdown(markdown: str, **_: Any) -> str:
    linked = _LINK.sub(lambda link: link[0] + ".md" * (Path(link[1]).suffix in _LISTINGS), markdown)
    return re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', linked, flags=re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which a browser typesets with no script and no network."""

    def typeset(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        return str(convert(html.unescape(found[2]), display=display))

    return _FORMULA.sub(typeset, content)
