"""Labels, tables that a study lays out, derived metrics, and the choice of outputs."""

import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from simulated import rows_of, study_of

import hbsim
from hbsim.report.arranging import with_columns
from hbsim.report.figures import saving
from hbsim.report.figures.palette import with_palette
from hbsim.report.layouts import laid_out
from hbsim.report.outputs import tables_of
from hbsim.report.typesetting import Table
from hbsim.report.views import views_of
from hbsim.study.design.layouts import Layout

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")
STUDY = {
    "density": ["marron_wand_1", "tails"],
    "densities": {"tails": {"df": [3, 9]}},
    "n": [40, 80],
    "method": ["mine", "scipy_kde"],
    "proposed": "mine",
    "baseline": "scipy_kde",
    "metric": ["ise", "h2"],
    "replicates": 7,
}
FILES = {
    "mine.py": "from scipy import stats\ndef f(x, h): return stats.norm(x.mean(), h * x.std())",
    "methods/mine.yaml": "_target_: mine.f\nh: [1, 1.5]\nlabel: Proposed",
    "densities/tails.yaml": "kind: scipy\nlaw: t\ndf: 5",
    "experiments/e.yaml": yaml.dump(STUDY),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        hbsim.run("e", jobs=1)
    return folder


@pytest.fixture
def edit(stored, project):
    """In a copy of the project, give the experiment further keys. Nothing is run again."""
    shutil.copytree(stored, ".", dirs_exist_ok=True)

    def write(**keys):
        project("experiments/e.yaml", yaml.dump(STUDY | keys))
        return hbsim.open_study()

    return write


def test_each_entry_is_where_its_row_and_its_column_say(edit):
    layout = {"rows": ["density", "df", "metric"], "columns": ["n", "method", "h"]}
    layout |= {"metric": ["ise", "h2"], "scale": 1000, "digits": 3, "caption": "Own & mine"}
    table = edit(tables={"main": layout}).table("main")
    rows = hbsim.load_results()
    df = rows.density_params.str.extract(r"(\d)")[0].fillna("–")
    h = rows.params.str.extract(r"([\d.]+)")[0].radd(" h = ").fillna("")
    columns = "n = " + rows.n.astype(str) + " " + rows.method.replace("mine", "Proposed") + h
    checked = 0
    for row, (index, name) in product(table.filled_rows, list(enumerate(table.names))[3:]):
        metric = {"ISE": "ise", "H²": "h2"}[row[2].text]
        values = 1000 * rows[metric][(df == row[1].text) & (columns == name)]
        assert (row[index].text, row[index].aside) == (
            f"{values.mean():.3f}",
            f"({values.sem():.3f})",
        )
        checked += 1
    assert checked == 36 and r"\caption{Own \& mine.}" in table.to_latex()


def test_no_entry_is_an_average_and_a_ratio_is_of_the_statistic(edit):
    layout = {"rows": ["density"], "relative_to": "mine,h=1", "digits": 4, "errors": "none"}
    for statistic in ("mean", "median"):
        table = edit(tables={"main": layout}, statistic=statistic).table("main")
        assert table.names[:2] == ["density", "n"] and len(table.rows) == 6
        rows = hbsim.load_results().query("density == 'marron_wand_1' and n == 40")
        found = rows.groupby(rows.params.fillna("~")).ise.agg(statistic).to_numpy()[[1, 0, 2]]
        assert [e.text for e in table.rows[0][2:]] == [f"{x:.4f}" for x in found / found[0]]
        assert hbsim.load_results().attrs["statistic"] == statistic


@pytest.mark.slow
def test_labels_reach_people_and_leave_programs_alone(edit, cli):
    edit()
    commands = ("rank", "summary", "compare mine scipy_kde", "oracle mine --efficiency")
    piped = [cli(command).out for command in commands]
    before = {path: Path(path).read_text() for path in cli("tables").out.split()}
    kde = {"text": "KDE (Scott)", "latex": r"${\hat f}$"}
    study = edit(labels={"scipy_kde": kde, "tails": "Student", "df": "ν", "ise": "MISE", "hh": "x"})
    written = cli("tables")
    assert "has no 'hh'. Did you mean 'h'?" in written.err
    assert written.out.split() == list(before)
    for path, text in before.items():
        now = Path(path).read_text()
        assert now == text if path.endswith(".csv") else not re.search(r"scipy\\?_kde|tails", now)
    assert "Student, ν = 3" in study.table("means").to_markdown()
    assert "Proposed (h = 1.5)" in study.table("means").names
    assert (
        r"\caption[{Mean MISE divided by that of KDE (Scott).}]" in study.table("ratios").to_latex()
    )
    assert [cli(command).out for command in commands] == piped
    for command in commands:
        shown = cli(f"{command} --format markdown").out
        assert "KDE (Scott)" in shown and "scipy" not in shown
    assert "KDE (Scott)" in [
        text.get_text() for text in study.figure("error_against_n").legends[0].texts
    ]


def test_two_things_with_one_label_stay_apart(edit):
    names = edit(labels={"h=1": "same", "h=1.5": "same", "mine": "scipy_kde"}).table("means").names
    assert len(set(names)) == 5


def test_a_label_is_a_setting_only_if_the_code_takes_one(project, cli):
    code = "from scipy import stats\ndef f(x): return stats.norm()\n"
    project("own.py", code + "def g(x, label): return stats.norm(0, len(label))")
    line = "run density=marron_wand_1 n=20 replicates=1 method=[f,g] --format markdown"
    project("methods/g.yaml", "_target_: own.g\nlabel: ab")
    for label, said in (("First", "2 to compute"), ("Second", "0 to compute")):
        project("methods/f.yaml", f"_target_: own.f\nlabel: {label}")
        outcome = cli(line)
        assert f"| {label} | g |" in outcome.out and said in outcome.err
    assert hbsim.load_results().h2[1] > 0.1


def test_the_papers_settings_read_as_print():
    rows = rows_of(np.ones((1, 2, 1)))
    rows = rows.assign(method="wavelet", delta_j=[1, 2], rule=["jackknife", "level_dependent"])
    expected = ["wavelet (ΔJ = 1, jackknife)", "wavelet (ΔJ = 2, level-dependent)"]
    assert views_of(study_of(rows))[0].labels == expected


def test_a_derived_metric_needs_no_run(edit, project, cli):
    project("metrics/distance.yaml", "of: h2\ntimes: 2\npower: 0.5")
    project("metrics/gain.yaml", "of: distance\ntimes: -1")
    study = edit(tables={"main": {"metric": "distance"}})
    rows = hbsim.load_results()
    assert rows.distance.tolist() == pytest.approx(np.sqrt(2 * rows.h2).tolist())
    assert sorted(study.table("main").frame["mean"]) == pytest.approx(
        sorted(np.sqrt(2 * rows.h2).groupby(rows.cell).mean())
    )
    assert cli("rank --metric gain").table.method.equals(cli("rank --metric distance").table.method)
    outcome = cli("run experiment=e metric=distance --format markdown")
    assert "0 to compute" in outcome.err and "## Mean distance" in outcome.out
    assert cli("verify --share 0.02").status == 0
    project("metrics/gain.yaml", "of: gain\npower: 2")
    assert "defined through itself" in cli("run experiment=e metric=gain").err


@pytest.mark.slow
def test_only_what_is_asked_for_is_written(edit, cli, monkeypatch):
    def names(line):
        return sorted({Path(path).stem for path in cli(line).out.split()})

    edit(tables={"main": {}, "ranks": None}, figures=["ranks"])
    assert names("tables") == ["e_h2_ranks", "e_main", "e_ranks"]
    assert {"e_main", "e_means", "e_statistics"} < {*names("tables --all")}
    assert names("tables --metric h2") == ["e_h2_main", "e_h2_ranks"]

    drawn = []
    monkeypatch.setattr(saving, "CAN_FORK", False)
    monkeypatch.setattr(
        saving, "as_files", lambda p, forms, _: dict.fromkeys(forms, drawn.append(p) or b"x")
    )
    for keys, count in (
        ({"figures": ["ranks"]}, 2),
        ({"figures": ["ranks"], "tables": []}, 0),
        ({"figures": ["ranks", "e_overview"]}, 1),
        ({"figures": ["ranks"], "labels": {"mine": "New"}}, 2),
        ({"figures": ["ranks"], "labels": {"mine": "New"}, "statistic": "median"}, 2),
    ):
        edit(**keys)
        drawn.clear()
        assert (cli("figures").status, len(drawn)) == (0, count), keys
    assert sorted(path.stem for path in Path("results/figures").glob("*.png")) == [
        "e_h2_ranks",
        "e_ranks",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tables": {"main": {"rows": ["densty"]}}}, "Did you mean 'density'"),
        ({"tables": {"main": {"row": ["n"]}}}, "Did you mean 'rows'"),
        ({"tables": {"main": {"rows": "n", "columns": "n"}}}, "both in rows and in columns"),
        ({"tables": {"main": {"relative_to": "mine"}}}, "Name one: 'mine,h=1'"),
        ({"tables": {"main": {"metric": "kl"}}}, "no row has kl"),
        ({"tables": {"main": {"scale": -1}}}, "positive number"),
        ({"tables": ["mean"]}, "Did you mean 'means'"),
        ({"labels": {"mine": {"latex": "x"}}}, "labels.mine"),
        ({"statistic": "mode"}, "mean, median"),
    ],
)
def test_a_wrong_key_is_named(edit, project, cli, keys, words):
    project("experiments/e.yaml", yaml.dump(STUDY | keys))
    outcome = cli("tables")
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def tables_of_many_shapes():
    rng = np.random.default_rng(0)
    for cells, methods in ((2, 2), (3, 6), (4, 12), (45, 7)):
        sizes = rng.lognormal(-4, 1.2, (cells, methods, 1))
        values = rng.lognormal(0, 0.4, (cells, methods, 9)) * sizes
        values[0, 0, 0] = np.nan
        rows = pd.concat([rows_of(values / n, n=n) for n in (100, 10_000)])
        rows["cell"] += rows.n.astype(str)
        rows["density"] = "Berlinet-Devroye 13, uniform scale mixture " + rows.density
        rows["method"] = rows.method.where(rows.method < "m2", "gaussian_mixture_" + rows.method)
        study = study_of(rows, "m0")
        study.name = f"s{cells}"
        views = views_of(study)
        yield from tables_of(study, views).tables
        for errors in ("below", "brackets"):
            layout = Layout(rows=("density",), columns=("n", "method"), errors=errors)
            yield laid_out(f"s{cells}_{errors}", layout, views)


@pytest.mark.slow
def test_tables_fit_the_usual_classes_under_one_number_each(project, program):
    tables = list(tables_of_many_shapes())
    for table in tables:
        text = table.to_latex()
        assert not re.search(
            r"\\tiny|\\footnotesize|\\scriptsize|resizebox|tabular\}\{[^}]*\|", text
        )
        assert all(e.text.replace("−", "$-$") in text for row in table.rows for e in row if e.bold)
        project(f"{table.name}.tex", text)
    body = "".join(rf"\input{{{table.name}}}\clearpage" for table in tables)
    classes = ["{article}", "[12pt]{article}", "[twocolumn]{article}", "{amsart}", "[12pt]{amsart}"]
    for opening in (*classes, r"{article}\usepackage{calc}\usepackage[margin=1in]{geometry}"):
        project("paper.tex", rf"\documentclass{opening}\begin{{document}}{body}\end{{document}}")
        done = subprocess.run([program("pdflatex"), "-interaction=batchmode", "paper"])
        log = Path("paper.log").read_text(errors="replace")
        assert (done.returncode, re.findall(".*(?:Overfull|too large).*", log)) == (0, []), opening
        numbers = re.findall(r"newlabel\{tab:\S+?\}\{\{(\d+)\}", Path("paper.aux").read_text())
        assert numbers == [str(k) for k in range(1, len(tables) + 1)]


def test_six_methods_stay_in_one_piece():
    values = np.random.default_rng(0).lognormal(-4, 0.4, (4, 6, 20))
    rows = rows_of(values)
    rows["density"] = "Marron-Wand 2, skewed unimodal " + rows.density
    study = study_of(rows)
    tables = {table.name: table for table in tables_of(study, views_of(study)).tables}
    assert tables["study_means"].to_latex().count(r"\begin{tabular}") == 1


@pytest.mark.slow
def test_the_points_of_a_column_are_in_line(project, program):
    sizes = np.array([0.003, 0.4, 12, 3, 150, 0.05])[:, None, None] * [[1], [3]]
    study = study_of(rows_of(np.random.default_rng(0).lognormal(0, 0.02, (6, 2, 9)) * sizes))
    project("a.tex", laid_out("a", Layout(), views_of(study)).to_latex())
    subprocess.run([program("pdflatex"), "-interaction=batchmode", "a"], check=True)
    subprocess.run([program("pdftotext"), "-bbox", "a.pdf"], check=True)
    words = re.findall(r'xMin="([\d.]+)".*?>(\d+)\.\d+<', Path("a.html").read_text())
    points = [float(left) + 4.56 * len(whole) for left, whole in words]  # A digit's width.
    assert len(points) >= 11 and len(np.flatnonzero(np.diff(sorted(points)) > 0.3)) == 1


def test_a_caption_of_means_never_stands_above_medians(edit, project):
    project("densities/tails.yaml", FILES["densities/tails.yaml"] + "\nlabel: Renamed")
    study = edit(tables={"main": {"caption": "Mean ISE"}}, statistic="median")
    with pytest.warns(hbsim.DataWarning, match="its entries are medians"):
        table = study.table("main")
    assert table.title.startswith("Median") and table.rows[2][0].text == "Renamed, df = 3"


def test_a_part_of_a_table_has_no_empty_rows():
    rows = [["a", "1", "", "5"], ["", "2", "3", ""], ["b", "1", "", "6"]]
    table = Table.of("t", "", "", ["truth", "n", "x", "y"], [rows[:2], rows[2:]], 2)
    assert [[entry.text for entry in row] for row in with_columns(table, [0, 1, 2]).rows] == [
        ["a", "2", "3"]
    ]


def test_few_colours_keep_a_pale_band_and_a_thin_line():
    pixels = np.full((200, 300, 4), 255, np.uint8)
    pixels[:4, :, :3] = np.random.default_rng(0).integers(256, size=(4, 300, 3))
    pixels[50:80, :, :3] = 247, 235, 242
    pixels[90:120, :, :3] = 252, 240, 217
    pixels[150, :, :3] = 0, 114, 178
    found = np.asarray(with_palette(pixels, 32).convert("RGBA"))
    assert np.array_equal(found[4:], pixels[4:]) and len(np.unique(found[:4, :, 0])) > 10
