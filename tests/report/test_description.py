"""A study's description says what was used, cites what ships, and keeps users' text as text."""

import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import hbsim
from hbsim.estimators.names import ABOUT
from hbsim.report.description.laws import STANDARD_FORMS
from hbsim.study.references import references
from hbsim.user_code.loading import load_target
from hbsim.user_code.packages import NUMERICAL_PACKAGES
from hbsim.user_code.project import defaults, definition_files, shipped_root, suites

ROOT = Path(__file__).parents[2]
CODE = '''
import KDEpy
import pywt
from scipy import stats
from statsmodels import robust

def normal(X, width=1.0, shift=0.5):
    """A normal law."""
    if X[0, 0] > 1:
        raise ValueError("no convergence")
    return stats.norm(X.mean() + shift, width * X.std())

def other(X):
    import sklearn
    return KDEpy.FFTKDE().fit(X).evaluate()

def spread():
    return robust.mad([-1, 0, 1])

class Law:
    dim = 1
    def __init__(self, centre):
        self.law = stats.norm(centre, spread())
    def pdf(self, X):
        return self.law.pdf(X[:, 0])
    def sample(self, n, rng):
        return self.law.rvs(n, rng)
'''
HOSTILE = r"<script>alert(1)</script> \input{x} $a_b$ 5% **b** `c` [@marron1992] #"


def software(text):
    listed = re.search(r"The software was (.*)\.", text)[1]
    return dict(each.split() for each in re.split(", | and ", listed))


def test_it_says_all_that_was_used_and_no_more(cli, project):
    project("mine.py", CODE)
    project("methods/mine.yaml", "_target_: mine.normal\nwidth: [1, 1.5]")
    project("densities/own.yaml", "_target_: mine.Law\ncentre: 0.2")
    project("densities/noisy.yaml", "{kind: observed, through: noise, sd: 0.3, of: marron_wand_2}")
    project("metrics/edge.yaml", "of: ise\nregion: [[0, 0.5]]")
    project("metrics/root.yaml", "of: h2\ntimes: 2\npower: 0.5")
    keys = "density=[own,noisy,berlinet_devroye_2] method=[mine,histogram] metric=[root,edge]"
    cli(f"run {keys} n=30 replicates=6 seed=7 exclude=[{{method:histogram,density:own}}]")
    text = cli("describe").out
    headings = re.findall("(?m)^## (.*)", text)
    assert headings[:5] == [
        "Aims",
        "Data-generating mechanisms",
        "Estimands",
        "Methods",
        "Performance measures",
    ]
    failures = hbsim.load_results()["error"].notna().sum()
    for fact in [
        "`mine.Law`, whose `pdf` returns `self.law.pdf(X[:, 0])`, with `centre = 0.2`",
        "(Marron and Wand, 1992), on the line: the normal mixture 0.2 $N$(0, 1²) + 0.2 $N$(0.5, ",
        "independent normal noise of standard deviation 0.3",
        "That of `expon` has the density $e^{-x}$",
        "(“A normal law”). Its settings were `width` = `1` and `1.5`; `shift = 0.5`.",
        "It was not run on own.",
        r"$(2 v)^{0.5}$, where $v$ is $\frac{1}{2} \int (\sqrt{f} - \sqrt{g})^2$",
        r"$\int (f - g)^2$, taken over \[0, 0.5\]",
        "adaptive Simpson panels",
        "had 6 replicates",
        "Monte Carlo standard error of typically",
        f"Of the 48 fits, {failures} failed: {failures} of mine.",
        "The seed was 7",
    ]:
        assert fact in text, fact
    used = software(text)
    assert list(used) == ["hbsim", "python", "numpy", "scipy", "statsmodels"]
    assert used["statsmodels"] == metadata.version("statsmodels")
    cited = re.findall(r"@\w+\{(\w+),", cli("describe --format bibtex").out)
    assert cited == ["berlinet1994", "harris2020", "marron1992", "virtanen2020"]

    Path("mine.py").unlink()  # It is the runs' records that speak.
    assert cli("describe").out == text


def test_what_holds_for_a_part_of_a_study_is_said_of_that_part(cli):
    line = "run density=marron_wand_1 dataset=old_faithful n=30 method=[scipy_kde,gaussian_mixture]"
    line += " metric=ise replicates=2"
    cli(f"{line} shard=1/2 timeout=60 results=first")
    cli(f"{line} shard=2/2")
    assert "The design asks for up to 2" in cli("describe").out
    assert "timeout is None against 60" in cli("merge first").err
    text = cli("describe").out
    assert "(f - g)^2$. It was measured on the truths alone." in text
    assert "has not seen. It was measured on the real data alone." in text
    assert "In some of the runs, a fit that took more than 60 s" in text
    assert "too few replicates for a test" in text


def test_a_script_is_quoted_with_its_constants_and_support_and_what_it_uses(cli, project, program):
    program("Rscript")
    project(
        "densities/half.R",
        """\
        #!/usr/bin/env Rscript
        # Author: nobody
        #' Half a normal law
        #' @param n the size
        dimension <- 1; support <- c(0, Inf); s <- 1.5
        pdf <- function(at) 2 * dnorm(at, 0, s)
        draw <- function(n) abs(rnorm(n, 0, s))
        """,
    )
    project(
        "methods/plug_in.R",
        """
        unused <- function(x) logspline::logspline(x)
        width <- function(x) KernSmooth::dpik(x[, 1])
        estimate <- function(x, kind = c("a", "b")) { match.arg(kind); list(H = width(x)^2) }
        """,
    )
    cli("run density=half method=plug_in n=30 replicates=1")
    text = cli("describe").out
    assert "(“Half a normal law”), whose `pdf` returns `2 * dnorm(at, 0, s)` for `s = 1.5`." in text
    assert r"It is zero outside \[0, ∞)" in text and '`kind = "a"`' in text
    assert "KernSmooth" in software(text) and "logspline" not in software(text)


def test_the_rule_of_integration_is_the_one_that_was_used(cli):
    cli("run density=wand_jones_1 n=50 replicates=2 method=[kde,scipy_kde] metric=h2")
    text = cli("describe").out
    assert "until two agreed (2 fits)" in text and "random points in each (2 fits)" in text
    assert "Simpson" not in text and "fit@rules" not in hbsim.load_results(curves=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in ABOUT if not name.startswith("r_")])
def test_a_shipped_method_lists_the_packages_that_it_computes_with(cli, project, library, method):
    """A profiler sees whose code runs. Checking input and inheriting from a class do not count."""
    if method == "flow":
        library("zuko")
    arguments = {k: v for k, v in defaults()["methods"][method].items() if v != "truth.period"}
    make, _ = load_target(arguments.pop("_target_"), Path())
    dim = 1 if method in ("isj", "histogram", "directional_kde") else 2
    sample = np.random.default_rng(0).beta(2, 3, (60, dim))
    is_conditional = method in ("linear_normal", "conditional_kde")
    response = [sample.sum(axis=1) ** 2] if is_conditional else []
    make(**arguments).fit(sample, *response)  # Imports happen here.
    ran = set()
    sys.setprofile(lambda frame, *_: ran.add(frame.f_globals.get("__name__", "")))
    try:
        make(**arguments).fit(sample + 0.01, *response)
    finally:
        sys.setprofile(None)
    seen = {
        name.partition(".")[0] for name in ran if not re.match(r"sklearn\.(utils|base|_|ex)", name)
    }
    watched = {"sklearn", "statsmodels", "KDEpy", "pyvinecopulib", "torch", "zuko"}
    project("densities/square.yaml", "{kind: copula, tau: 0.3}")
    truth = {"directional_kde": "oliveira_2", "probit_kde": "square"}.get(method, "marron_wand_1")
    truth = "rothfuss_1" if is_conditional else truth
    cli(f"run density={truth} n=40 replicates=1 method={method}")
    listed = software(cli("describe").out).keys()
    expected = {NUMERICAL_PACKAGES.get(name, name) for name in seen & watched}
    if method.startswith("vine"):  # Its code is compiled, and so unseen.
        expected.add("pyvinecopulib")
    assert listed & {NUMERICAL_PACKAGES.get(name, name) for name in watched} == expected


@pytest.mark.parametrize("law", STANDARD_FORMS)
def test_a_stated_formula_is_scipys_density(law):
    formula = STANDARD_FORMS[law].split("$")[1]
    for pattern, python in [
        (r"\|x\|", "abs(x)"),
        (r"\\sqrt", "sqrt"),
        (r"\\", ""),
        (r"\{", "("),
        (r"\}", ")"),
        (r"\^", "**"),
        (r"(?<=[\w)]) (?=[\w(])", "*"),
    ]:
        formula = re.sub(pattern, python, formula)
    shapes = {"a": 2.5, "b": 1.7, "c": 0.6, "s": 0.7, "df": 5}
    x = np.array([1.4, 3.0]) if law == "pareto" else np.array([0.3, 0.8])
    names = {"B": special.beta, "Gamma": special.gamma, "phi": stats.norm.pdf, "min": np.minimum}
    names |= {"Phi": stats.norm.cdf, "k": shapes["df"], "x": x, **shapes}
    names |= {name: getattr(np, name) for name in ("e", "pi", "exp", "log", "sqrt", "cos")}
    family = getattr(stats, law)
    expected = family.pdf(x, *(shapes[name] for name in re.findall(r"\w+", family.shapes or "")))
    assert eval(formula, names) == pytest.approx(expected)


def test_each_source_is_in_the_bibliography_and_is_for_something_that_ships():
    bibliography = " ".join((ROOT / "docs/bibliography.md").read_text().replace("*", "").split())
    groups = {"methods": ABOUT, "datasets": definition_files("datasets", shipped_root())}
    groups["densities"] = definition_files("densities", shipped_root())
    for source in references().values():
        facts = [*source["author"], *(source.get(k, "") for k in ("title", "journal", "pages"))]
        assert all(fact in bibliography for fact in facts), source
        assert all(name in groups[group] for group in groups for name in source.get(group, ()))
    cited = {name for source in references().values() for name in source.get("methods", ())}
    written_here = {"averaged", "directional_kde", "probit_kde", "kaplan_meier_kde"}
    assert ABOUT.keys() - cited == written_here | {"linear_normal", "conditional_kde"}


@pytest.mark.slow
def test_every_shipped_truth_and_metric_and_any_label_compiles_and_shows(
    cli, project, program, compile_latex, open_page
):
    names = definition_files("densities", shipped_root()).keys() - suites(shipped_root()).keys()
    keys = {"name": "all", "n": 30, "replicates": 1, "method": "scipy_kde", "jobs": 2}
    keys |= {"title": HOSTILE, "labels": {"scipy_kde": HOSTILE, "claw": HOSTILE}}
    hbsim.run(density=sorted(names), metric="log_loss", dataset="old_faithful", **keys)
    metrics = ["h2", "ise", "l1", "kl", "sup", "ks", "wasserstein", "modes"]
    hbsim.run(density="marron_wand_1", metric=metrics, **keys)
    Path("design.tex").write_text(cli("describe --format latex").out)
    compile_latex(Path("design.tex").absolute())
    subprocess.run([program("bibtex"), "design"], check=True, capture_output=True)
    for _ in range(2):
        compile_latex(Path("design.tex").absolute())
    typeset = subprocess.check_output([program("pdftotext"), "design.pdf", "-"], text=True)
    assert "[?]" not in typeset and "Exact mean integrated squared error" in typeset
    assert "$" not in typeset.replace("$a b$", "").replace("$a_b$", "")

    hbsim.run(density="claw", **keys | {"results": "small"})
    cli("report --results small")
    shown = open_page(Path("small/report.html")).locator(".paste")
    assert shown.inner_text().count(HOSTILE) >= 2 and shown.locator("math").count() > 3
