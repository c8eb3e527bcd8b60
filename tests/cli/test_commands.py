import os
from pathlib import Path

import hbsim
from hbsim.cli.listing import shipped_dimensions
from hbsim.estimators.names import ABOUT
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.names import METRIC_NAMES
from hbsim.user_code.project import defaults, definition_files, shipped_root, suites


def test_a_new_project_runs_as_it_is(cli):
    assert cli("init mine").status == 0
    Path("mine/scores.py").write_text(edited := Path("mine/scores.py").read_text() + "# Mine.\n")
    assert (cli("init mine").status, Path("mine/scores.py").read_text()) == (2, edited)
    os.chdir("mine")
    assert cli("run experiment=first replicates=6 n=50").status == 0
    assert list(cli("rank --metric peak").table)[:2] == ["method", "mean_rank"]
    assert cli("rank --cells").table.groupby("density").is_best.any().all()
    assert (cli("replicates --precision 0.001").table.needed > 2).all()
    assert "no row has kl" in cli("tables --metric kl").err
    written = cli("tables").out.split()
    assert [Path(path).name for path in written] == [
        f"first_main.{x}" for x in ("tex", "md", "csv")
    ]
    assert {"tails", "mine", "peak", "first"} <= {*cli("list").out.split()}


def test_the_list_groups_the_suites_and_draws_one(cli):
    listed = cli("list").out
    assert "suite wand_jones:\n  wand_jones_1   2-D  Wand-Jones 1, uncorrelated normal\n" in listed
    assert len(cli("list --suite multivariate --plot suite.png").out.splitlines()) == 6
    assert Path("suite.png").read_bytes().startswith(b"\x89PNG")
    assert list(METRIC_NAMES) == list(METRICS)


def test_the_list_knows_all_that_ships():
    names = definition_files("densities", shipped_root()).keys() - suites(shipped_root())
    assert shipped_dimensions() == {name: hbsim.get_density(name).dim for name in names}
    assert list(ABOUT) == list(defaults()["methods"])
