"""What three studies store, print and write, held against files that were made earlier.

After a change that is meant to alter them, run this file with --renew-golden, and read the diff.
"""

import contextlib
import io
import os
import re
import shutil
import sys
import warnings
from pathlib import Path

import pytest

import hbsim
from hbsim.cli.main import main

HERE = Path(__file__).parent
STUDIES = ("mixed", "real", "plane")
COMMANDS = """
    summary --study mixed
    summary --study mixed --metric heights.left
    summary --study real,plane --metric log_loss
    compare flaky scipy_kde --study mixed
    compare flaky fixed,h=0.3 --study mixed --failures common
    compare flaky jittered --study mixed --failures omit --metric heights.right
    compare gaussian_mixture scipy_kde --study real
    compare wavelet,rule=jackknife kde --study plane
    rank --study mixed
    rank --study mixed --cells --statistic median
    rank --study mixed --cells --failures common
    rank --study mixed --failures omit --format markdown
    rank --study real --cells
    slopes --study mixed
    oracle fixed --study mixed
    oracle fixed --study mixed --efficiency
    oracle fixed --study mixed --samples
    decompose --study mixed
    pointwise --study mixed
    replicates --study mixed
    replicates --study real
    run experiment=mixed --dry-run
    run experiment=plane --format markdown
    run experiment=real --format markdown
"""
NUMBER = re.compile(r"(?<![\w.])(-?\d+\.\d+(?:e[-+]?\d+)?|-?\d+e[-+]\d+|0)(?![\w.])")


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status = main(line.split())
    return f"$ hbsim {line}\n{out.getvalue()}[exit status {status}]\n"


def keys_and_samples():
    rows = hbsim.load_results()
    cells = rows.drop_duplicates("cell")[["density", "n", "method", "params", "cell"]]
    cells = cells.assign(density_key=rows.density_key, method_key=rows.method_key)
    samples = rows[["density", "n", "replicate", "sample"]].dropna().drop_duplicates()
    return cells.to_csv(index=False) + samples.to_csv(index=False)


def exported():
    rows = hbsim.load_results().query("replicate < 2")
    return rows.drop(columns=["seconds", "run"]).to_csv(index=False)


def table_files():
    printed("tables")
    text = ""
    for path in sorted(Path("results/tables").iterdir()):
        text += f"==> {path.name}\n"
        if "heights.right" not in path.name:  # They have the form of those of heights.left.
            text += path.read_text(encoding="utf-8")
    return text


def figure_captions():
    from hbsim.report.figures import pictures_of
    from hbsim.report.studies import load_studies
    from hbsim.report.views import views_of

    pictures = (p for s in load_studies(Path("results")) for p in pictures_of(s, views_of(s)))
    return "".join(f"{picture.name}: {picture.caption}\n" for picture in pictures)


def page_text():
    printed("report")
    page = Path("results/report.html").read_text(encoding="utf-8")
    paragraphs = re.findall(r"<p\b[^>]*>(.*?)</p>", page.partition("<body")[2], re.DOTALL)
    # The captions are in the other files, and the versions of packages differ between machines.
    kept = (text for text in paragraphs if not re.search("Based on |Copy as", text))
    lines = (" ".join(re.sub(r"<[^>]+>", "", text).split()) for text in kept)
    return "".join(
        re.sub(r"(software was|In the median, the estimated) .*", "", line) + "\n" for line in lines
    )


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = shutil.copytree(HERE / "project", tmp_path_factory.mktemp("golden") / "project")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        patch.chdir(folder)
        patch.setattr(sys, "path", list(sys.path))
        patch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])
        runs = [printed(f"run experiment={name} jobs=1") for name in STUDIES]
        commands = [printed(line.strip()) for line in COMMANDS.strip().splitlines()]
        return {
            "keys": keys_and_samples(),
            "rows": exported(),
            "printed": "".join(runs + commands),
            "tables": table_files(),
            "figures": figure_captions(),
            "page": page_text(),
        }


@pytest.mark.slow
def test_outputs_are_those_of_the_golden_files(made, request):
    for name, text in made.items():
        text = text.replace(f"hbsim {hbsim.__version__}", "hbsim VERSION").replace("\r\n", "\n")
        path = HERE / "expected" / f"{name}.txt"
        if request.config.getoption("--renew-golden"):
            text = NUMBER.sub(lambda x: x[0] if len(x[0]) < 12 else f"{float(x[0]):.6e}", text)
            path.write_text(text, encoding="utf-8")
        expected = path.read_text(encoding="utf-8")
        for line, wanted in zip(text.splitlines(), expected.splitlines(), strict=True):
            assert NUMBER.sub("#", line) == NUMBER.sub("#", wanted), name
            numbers, frozen = ([float(x) for x in NUMBER.findall(t)] for t in (line, wanted))
            # Processors differ in the last bits, of which an estimated numerical error consists.
            assert numbers == pytest.approx(frozen, rel=2e-5, abs=1e-11), f"{name}: {line}"
