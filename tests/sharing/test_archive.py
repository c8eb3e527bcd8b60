"""An archive holds one study, whole, and nothing else; and a referee can do what it says."""

import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import hbsim
from hbsim.sharing.privacy import without_paths

FILES = {
    "mine.py": """
        from pathlib import Path
        from helpers import law

        def fit(X):
            if X[0, 0] > 1:
                open(Path("absent").absolute())
            return law(X, float((Path(__file__).parent / "tuning" / f"{len(X)}.txt").read_text()))
    """,
    "helpers.py": "from scipy import stats\ndef law(X, h): return stats.norm(X.mean(), h)",
    "secret.py": "from scipy import stats\ndef unpublished(X): return stats.norm()\n"
    "def hidden_score(*_): return 1",
    "tuning/30.txt": "1.1",
    "tuning/32.txt": "1.2",
    "tuning/99.txt": "7",
    "notes.txt": "private",
    "methods/mine.yaml": "_target_: mine.fit",
    "methods/unpublished.yaml": "_target_: secret.unpublished",
    "metrics/hidden_score.yaml": "_target_: secret.hidden_score",
    "metrics/root.yaml": "of: h2\npower: 0.5",
    "densities/tails.yaml": "kind: scipy\nlaw: t\ndf: 5",
    "densities/both.yaml": "kind: mixture\nof: [tails, marron_wand_1]",
    "densities/unpublished_law.yaml": "kind: scipy\nlaw: laplace",
    "datasets/own.csv": "x\n" + "\n".join(str(k**1.3 / 100) for k in range(40)),
    "experiments/base.yaml": "n: 30\nreplicates: 4",
    "experiments/e.yaml": """
        defaults: [base, _self_]
        density: both
        dataset: own
        method: [mine, histogram]
        metric: [h2, root, log_loss]
        tables: [means]
        figures: [heat_map]
    """,
}
OTHER = "name=other density=[both,unpublished_law] method=[mine,unpublished] n=30 replicates=6"
OWN = {"mine.py", "helpers.py", "tuning/30.txt", "tuning/32.txt", "methods/mine.yaml"}
OWN |= {"metrics/root.yaml", "densities/tails.yaml", "densities/both.yaml", "datasets/own.csv"}
OWN |= {"experiments/base.yaml", "experiments/e.yaml"}


@pytest.fixture
def study(project):
    for name, text in FILES.items():
        project(name, text)


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def text_of(name, content):
    if name.endswith(".parquet"):
        return pd.read_parquet(io.BytesIO(content)).to_csv()
    if name.endswith(".whl"):
        return " ".join(text_of(*pair) for pair in unpacked(io.BytesIO(content)).items())
    return content.decode(errors="replace")


def as_a_referee(path, folder, environment=None):
    """Run every command of its README, and return the tables that were packed."""
    shutil.unpack_archive(path, folder)
    packed = tables_in(folder / "results")
    shutil.rmtree(folder / "results/tables")
    blocks = re.findall(r"```sh\n(.*?)```", (folder / "README.md").read_text(), re.DOTALL)
    assert len(blocks) == 4
    script = "".join(blocks if environment else blocks[1:])
    script = re.sub(r"(?m)^hbsim run .*", r"\g<0> || [ $? = 1 ]", script)
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert " 0 differ" in done.stderr and "could not be checked" not in done.stderr
    assert not re.search("unfinished|left out\n|not found|Traceback", done.stderr), done.stderr
    assert packed and packed == tables_in(folder / "results") == tables_in(folder / "again")
    return packed


def tables_in(results):
    return {path.name: path.read_bytes() for path in Path(results, "tables").iterdir()}


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the README's commands are a POSIX shell's")
def test_a_referee_needs_the_archive_alone(cli, study, tmp_path, tmp_path_factory, monkeypatch):
    cli(f"run {OTHER} metric=[h2,ise,kl,hidden_score] results={tmp_path}/out")
    said = cli(f"run experiment=e project={tmp_path} results={tmp_path}/out").err
    assert "3 are stored, and lack a value" in said  # The fourth has failed.
    cli("tables --study e --results out")
    tables = tables_in("out")
    assert "Name one of other, e" in cli("archive e.zip --results out").err
    elsewhere = tmp_path_factory.mktemp("referee")
    outcome = cli(f"archive {elsewhere}/e.zip --study e --results out")
    files = unpacked(elsewhere / "e.zip")
    assert outcome.status == 0 and outcome.out.split() == list(files)
    assert {name for name in files if Path(name).exists()} == OWN

    whole = " ".join(text_of(*pair) for pair in files.items())
    assert "No such file or directory: '…/absent'" in whole
    for private in (
        str(tmp_path),
        str(Path(hbsim.__file__).parents[1]),
        "unpublished",
        "hidden_sc",
    ):
        assert private not in whole, private
    assert "kl@status" not in whole and "ise@status" not in whole
    lines = files["requirements.txt"].decode().split()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines[:-1])

    monkeypatch.chdir(elsewhere)
    shutil.rmtree(tmp_path)
    path = os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.defpath])
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {"PATH": path}
    assert as_a_referee(elsewhere / "e.zip", elsewhere / "copy", environment) == tables


@pytest.mark.slow
def test_a_project_in_r_goes_from_shards_to_a_compiled_table_and_an_archive(
    cli, program, compile_latex, tmp_path, monkeypatch
):
    program("Rscript")
    cli("init author --language r")
    assert not list(Path().rglob("*.py"))
    shutil.copytree("author", "coauthor")
    for number, folder in enumerate(["author", "coauthor"], 1):
        monkeypatch.chdir(tmp_path / folder)
        outcome = cli(f"run experiment=first n=50 replicates=4 shard={number}/2 jobs=2")
        assert outcome.status == 0 and "Warning" not in outcome.err
    monkeypatch.chdir(tmp_path / "author")
    assert cli("merge ../coauthor/results").err == ""
    assert cli("tables").status == 0
    for name in ("main", "bandwidths"):
        compile_latex(Path(shutil.copy(f"results/tables/first_{name}.tex", tmp_path)))
    assert cli("archive first.zip").status == 0
    assert not any(b"coauthor" in content for content in unpacked("first.zip").values())
    assert as_a_referee("first.zip", tmp_path / "referee") == tables_in("results")


@pytest.mark.slow
def test_a_study_of_several_runs_is_run_again_whole(cli, study, tmp_path):
    line = "run name=grown method=[mine,histogram] n=30 replicates=3 figures=[heat_map]"
    cli(f"{line} density=tails densities.tails.df=[3,9]")
    cli(f"{line} density=both methods.histogram.bins=4 labels.mine=Ours")
    cli("tables")
    packed = hbsim.open_study().archive("grown.zip", include=["notes.txt"])
    assert {"notes.txt", "experiments/grown_as_run_2.yaml"} <= {*packed}
    assert as_a_referee("grown.zip", tmp_path / "referee") == tables_in("results")


def test_nothing_is_written_once_a_file_has_changed(cli, study, project):
    cli("run experiment=e replicates=2")
    for name, text, cause in [
        ("helpers.py", FILES["helpers.py"] + "\n# A comment.", "the method mine"),
        ("densities/tails.yaml", "kind: scipy\nlaw: t\ndf: 6", "the density both"),
        ("datasets/own.csv", FILES["datasets/own.csv"] + "\n3", "the density own"),
        ("tuning/30.txt", "1.3", "tuning/30.txt"),
        ("experiments/base.yaml", "n: 40", "experiments/base.yaml"),
        ("methods/mine.yaml", "_target_: secret.unpublished", "methods/mine.yaml"),
    ]:
        project(name, text)
        outcome = cli("archive e.zip")
        assert outcome.status == 2 and not Path("e.zip").exists()
        assert "have changed since the rows were made" in outcome.err and cause in outcome.err
        project(name, FILES[name])


def test_what_cannot_be_archived_is_refused_with_its_cause(cli, study, project, tmp_path_factory):
    line = "run n=30 replicates=1 method=histogram"
    hbsim.run(name="objects", densities={"law": stats.norm()}, method="histogram", replicates=1)
    outside = shutil.copy("datasets/own.csv", tmp_path_factory.mktemp("data"))
    cli(f"{line} name=outside dataset={outside}")
    project(
        "densities/tails.yaml", f"# As in {Path('notes.txt').absolute()}\nkind: scipy\nlaw: norm"
    )
    cli(f"{line} name=paths density=tails")
    project("theirs.zip", "not hbsim's")
    for arguments, cause in [
        ("a.zip --study objects", "given as Python objects"),
        ("a.zip --study outside", "lie outside the project"),
        ("a.zip --study paths", "densities/tails.yaml has /"),
        ("a.zip --study paths --include absent", "no file or folder absent"),
        ("a.tar --study paths", "ends in .zip"),
        ("theirs.zip --study paths", "is left as it is"),
    ]:
        outcome = cli(f"archive {arguments}")
        assert outcome.status == 2 and cause in outcome.err and not Path("a.zip").exists()


@pytest.mark.slow
def test_a_file_that_was_not_seen_is_missed_before_the_archive_is_written(cli, project, program):
    program("Rscript")
    project("h.txt", "1.1")
    project("methods/mine.R", "estimate <- function(x) list(H = scan(paste0('h', '.', 'txt')))")
    cli("run density=marron_wand_1 n=30 replicates=1 method=mine figures=[]")
    outcome = cli("archive a.zip")
    assert outcome.status == 2 and "--include" in outcome.err and not Path("a.zip").exists()
    assert "h.txt" in cli("archive a.zip --include h.txt").out


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("cannot open '/home/me/study/h.txt'", "cannot open '…/h.txt'"),
        (r"in C:\Users\me\fit.py, line 3", "in …/fit.py, line 3"),
        ("see https://example.org/a/b, or 1/2/3 and data/h.txt", None),
    ],
)
def test_absolute_paths_are_cut_and_nothing_else_is(text, cleaned):
    assert without_paths(text) == (cleaned or text)
