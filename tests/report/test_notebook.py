"""Results from Python: in a script, and in a real kernel."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import hbsim

KEYS = {
    "density": ["marron_wand_1", "marron_wand_2"],
    "n": 40,
    "method": ["scipy_kde", "histogram"],
    "jobs": 1,
}


def test_a_study_gives_what_the_commands_write(cli):
    rows = hbsim.run(name="first", baseline="scipy_kde", replicates=6, **KEYS)
    study, written = hbsim.open_study(), [Path(line) for line in cli("tables").out.split()]
    assert study.rows.h2.tolist() == rows.h2.tolist()
    assert {f"first_{name}.tex" for name in study.tables()} == {
        p.name for p in written if p.suffix == ".tex"
    }
    for name in study.tables():
        table = study.table(name)
        assert table.to_latex() == Path(f"results/tables/first_{name}.tex").read_text()
        assert table.to_markdown() == Path(f"results/tables/first_{name}.md").read_text()
        assert "<table" in table._repr_html_() and len(table.to_frame())
    means = study.table("means", metric="l1").to_frame()
    assert sorted(means["mean"]) == pytest.approx(sorted(rows.groupby("cell").l1.mean()))
    assert "that of histogram" in study.table("ratios", baseline="histogram").title

    assert {"heat_map", "boxes", "typical_fits"} <= {*study.figures()}
    figure = study.figure("heat_map", metric="ise")
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert "integrated squared error" in figure.caption
    for ask, words in ((study.table, "Did you mean 'means'"), (study.figure, "heat_map")):
        with pytest.raises(hbsim.InputError, match=words):
            ask("meens")
    hbsim.run(name="second", replicates=1, **KEYS)
    with pytest.raises(hbsim.InputError, match="first, second"):
        hbsim.open_study()


def test_the_heat_map_tells_far_methods_apart(project):
    widths = {"scipy_kde": {"bw_method": [0.3, 3, 10, 1000]}}
    hbsim.run(
        density="marron_wand_1", n=2000, method="scipy_kde", methods=widths, replicates=1, jobs=1
    )
    ax, _ = hbsim.open_study().figure("heat_map").axes
    lightness = sorted(sum(patch.get_facecolor()[:3]) for patch in ax.patches)
    assert (
        len({patch.get_facecolor() for patch in ax.patches}) == 4 and lightness[0] < lightness[-1]
    )


@pytest.mark.slow
def test_a_script_leaves_no_socket_and_no_child_behind(project):
    code = "import hbsim, psutil; hbsim.run(density='marron_wand_1', n=30, method='histogram')\n"
    code += "print(*[child.pid for child in psutil.Process().children(recursive=True)])"
    done = subprocess.run([sys.executable, "-X", "dev", "-c", code], capture_output=True, text=True)
    assert (done.returncode, "ResourceWarning" in done.stderr) == (0, False), done.stderr
    assert not any(psutil.pid_exists(int(pid)) for pid in done.stdout.split())


@pytest.mark.slow
def test_the_example_runs_in_a_real_kernel(project, compile_latex):
    notebook = nbformat.read(
        shutil.copy(Path(__file__).parents[2] / "examples/compare.ipynb", "."), 4
    )
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"text/html", "image/png"} <= {
        kind for output in outputs for kind in output.get("data", ())
    }
    assert "100%" in str(outputs) and "Warning" not in str(outputs)
    compile_latex(Path("means.tex").absolute())


@pytest.mark.slow
def test_an_interrupt_loses_nothing(project):
    from jupyter_client.manager import start_new_kernel

    code = """
import hbsim, time
from scipy import stats
def slow(X):
    time.sleep(0.1)
    open("fits", "a").write(".")
    return stats.norm().pdf
def study():
    return hbsim.run(estimators={"slow": slow}, density="marron_wand_1", n=20, replicates=60,
    jobs=1, recheck=False)
"""
    manager, client = start_new_kernel(cwd=Path.cwd())
    try:
        request = client.execute(f"{code}study()")
        deadline = time.monotonic() + 120
        while not (Path("fits").exists() and len(Path("fits").read_text()) > 8):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        manager.interrupt_kernel()
        # On a busy machine, answers from the kernel's start can still be waiting.
        while (reply := client.get_shell_msg(timeout=60))["parent_header"]["msg_id"] != request:
            pass
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert len(Path("fits").read_text()) - 2 <= len(hbsim.load_results()) < 60
        reply = client.execute_interactive("assert len(study()) == 60", timeout=120)
        assert reply["content"]["status"] == "ok" and len(Path("fits").read_text()) <= 62
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_the_description_leaves_out_the_results_folder(cli):
    line = "run density=marron_wand_1 n=30 method=histogram replicates=2 jobs=1"
    assert cli(f"{line} results=private").status == cli(f"{line} --results private").status == 0
    text = cli("describe --results private").out
    assert f"run as `hbsim {line.removesuffix(' jobs=1')}`." in text and "private" not in text
