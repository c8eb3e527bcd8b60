"""`hbsim fit`, and files as people really save them."""

import gzip
import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbsim
from hbsim.base.errors import InputError
from hbsim.cli.arguments import parse_arguments
from hbsim.readers.options import ReadOptions
from hbsim.readers.table import read_data

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"größe": RNG.normal(0, 3, 40).round(3), "price": RNG.lognormal(7, 1, 40).round(2)}
)
CSV = DATA.to_csv(index=False)
GROUPED = DATA.assign(price=DATA.price.map("{:,.2f}".format))
EUROPEAN = GROUPED.to_csv(index=False, sep=";").translate(str.maketrans(",.", ".,"))


def binary(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


SAME = {
    **{code: CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "tabs": DATA.to_csv(index=False, sep="\t"),
    "tabs and decimal commas": DATA.to_csv(index=False, sep="\t", decimal=","),
    "aligned": DATA.to_string(index=False),
    "aligned, with an index": DATA.to_string(),
    "spaces and decimal commas": DATA.to_csv(index=False, sep=" ", decimal=","),
    "quoted decimal commas": DATA.to_csv(index=False, decimal=","),
    "thousands": GROUPED.to_csv(index=False),
    "european": EUROPEAN,
    "narrow spaces": EUROPEAN.replace(".", "\u202f").replace("-", "−"),
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "quotes and padding": DATA.to_csv(index=False, quoting=1).replace(",", " , "),
    "title": "Prices, by size\nCollected in 2024\n\n" + CSV,
    "units": CSV.replace("\n", "\ncm,$\n", 1),
    "comments": "# made by a script\n" + CSV + "# the end\n",
    "numpy's header": "# " + DATA.to_csv(index=False, sep=" "),
    "empty rows and columns": "".join(f",{line},,\n,,,\n\n" for line in CSV.splitlines()),
    "pandas index": DATA.to_csv(),
    "shuffled index": DATA.set_axis(RNG.permutation(99)[:40]).to_csv(),
    "R's write.csv": DATA.set_axis(map(str, range(1, 41))).to_csv(quoting=2),
    "R's write.table": DATA.set_axis(map(str, range(1, 41))).to_csv(
        sep=" ", quoting=2, index_label=False
    ),
    "text and dates": DATA.assign(site="New York, NY", day="01.02.2024", date=45300).to_csv(
        index=False
    ),
    "a total": CSV + "Total,99999\n",
    "missing values": CSV + "1.5,NA\n,3\nn/a,\n",
    "gzip": gzip.compress(CSV.encode()),
    "xlsx": binary(DATA.assign(when=pd.Timestamp("2024-01-01")).to_excel, startrow=2, startcol=1),
    "Parquet": binary(DATA.set_axis(RNG.permutation(40)).assign(ok=True).to_parquet),
}


def read(content, **options):
    return read_data(
        content.encode() if isinstance(content, str) else content, ReadOptions(**options)
    )


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_reads_the_same(form):
    pd.testing.assert_frame_equal(read(SAME[form]).values, DATA, check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        DATA.to_csv(index=False, header=False),
        DATA.to_csv(header=False),
        "A title\n" + DATA.to_csv(index=False, header=False),
        DATA.set_axis([0, 1], axis=1).to_csv(),
        DATA.set_axis([0, 1], axis=1).to_csv(index=False),
        EUROPEAN.split("\n", 1)[1],
    ],
)
def test_files_without_names(text):
    assert np.array_equal(read(text).values, DATA)


def test_old_faithful_without_a_header_is_two_columns():
    text = (Path(__file__).parents[2] / "datasets/old_faithful.csv").read_text()
    assert np.array_equal(read(text.split("\n", 1)[1]).values, hbsim.load_old_faithful())


def test_one_column_with_decimal_commas():
    assert read("x\n1,5\n2,25\n3\n").values.x.tolist() == [1.5, 2.25, 3]
    assert read("a,b\n1,5\n7,25\n").values.to_numpy().tolist() == [[1, 5], [7, 25]]


def test_what_is_left_out_is_said():
    assert read(SAME["missing values"]).notes == ["Dropped 3 of 43 row(s) with missing values."]
    assert "'site', 'day'" in read(SAME["text and dates"]).notes[0]


def test_columns_by_name_in_any_case_or_by_number():
    assert list(read(CSV, columns=("PRICE", "1")).values) == ["price", "größe"]


@pytest.mark.parametrize(
    ("text", "message", "option", "first_row"),
    [
        ("3,5\n2,25\n7,1\n", "line 1, column 1: .* --delimiter", {"delimiter": "none"}, [3.5]),
        ("3,5\n2,25\n7,1\n", "may be one number or several", {"delimiter": ","}, [3, 5]),
        (
            "a\tb\n1,234\t5\n950\t7\n",
            "line 2, column 'a': .* --decimal",
            {"decimal": "."},
            [1234, 5],
        ),
        ("a;b\n1.234;5\n950;7\n", "line 2, column 'a'", {"decimal": ","}, [1234, 5]),
        (
            "a,b\n1.5,2\n2.5,oops\n3.5,4\n",
            "line 3, column 'b': 'oops' .* --na",
            {"na": ("oops",)},
            [1.5, 2],
        ),
        ("a,b\noops,2\n2.5,3\n3.5,4\n", "line 2, column 'a'", {"columns": ("b",)}, [2]),
        ("x\noops\n1.5\n2.5\n", "line 2, column 1", {"na": ("oops",)}, [1.5]),
        ("2019,2020\n1.5,2.5\n3.5,4.5\n", "line 1, .* --header", {"header": True}, [1.5, 2.5]),
        ("x,2020\n1.5,2.5\n3.5,4.5\n", "line 1 has both", {"header": True}, [1.5, 2.5]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, message, option, first_row):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **option).values.iloc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "1,5,2.5\n", "line 42, column 3"),
        (CSV.replace("\n", '\n"', 1), "line 2: a quote opens"),
        (EUROPEAN + "1.5;2\n", "line 42, column 'größe'"),
        (CSV + "1e999,2\n", "infinite"),
        ("", "empty"),
        ("a,b\n", "no numbers"),
        (b"PK\x03\x04junk", "xlsx"),
        (SAME["Parquet"][:99], "damaged Parquet"),
        (bytes(range(256)), "not text"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


PIECES = [
    "1",
    "0",
    "25",
    "1.5",
    "2,5",
    "1,234",
    "x",
    "NA",
    "",
    " ",
    ",",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    '"',
    "# ",
    "$",
    "Total",
    "²",
    "-",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, True, False]))
def test_any_text_gives_finite_numbers_or_a_clear_error(pieces, header):
    try:
        assert np.isfinite(read("".join(pieces), header=header).values.to_numpy()).all()
    except InputError as error:
        assert "\n" not in str(error)


def test_a_header_alone_is_refused():
    with pytest.raises(InputError, match="no rows below its header"):
        read("1.5,2\n", header=True)


def test_summary_plot_and_grid(cli, quiet):
    geyser = hbsim.load_old_faithful().rename(columns={"waiting": "=waiting"})
    geyser.to_csv("geyser.csv")
    outcome = cli("fit geyser.csv --json --plot p.png --grid g.csv")
    found, fit = json.loads(outcome.out), hbsim.AveragedWaveletDensity().fit(geyser)
    assert (found["n"], found["columns"], found["method"]) == (272, list(geyser), "averaged")
    assert found["mode"] == pytest.approx([4.4, 80], rel=0.04)
    assert found["mean_log_density"] == pytest.approx(fit.score_samples(geyser).mean())
    assert "Tied values were spread" in outcome.err
    grid = pd.read_csv("g.csv")
    assert list(grid) == ["eruptions", "'=waiting", "density"]
    assert grid.density.to_numpy() == pytest.approx(fit.pdf(grid.to_numpy()[:, :2]), abs=1e-9)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_weights_bounds_scale_and_ties_reach_the_estimator(cli, quiet):
    weights = np.linspace(1, 3, 40)
    DATA.assign(w=weights).to_csv("d.csv", index=False)
    flags = "--weights w --bounds größe=-20: --scale Price=log --ties keep --method kde --json"
    found = json.loads(cli(f"fit d.csv {flags}").out)
    fit = hbsim.CrossValidatedKDE(ties="keep", bounds=[(-20, None), None], scale=[None, "log"])
    fit.fit(DATA, sample_weight=weights)
    assert found["columns"] == list(DATA)
    assert found["bandwidth"] == pytest.approx(fit.bandwidth_)
    assert found["effective_size"] == pytest.approx(weights.sum() ** 2 / np.sum(weights**2))
    expected = np.average(fit.score_samples(DATA), weights=weights)
    assert found["mean_log_density"] == pytest.approx(expected)


def test_a_fit_that_contradicts_its_sample_is_pointed_out(cli):
    np.savetxt("d.csv", np.random.default_rng(0).lognormal(0, 3, 500))
    poor, sound = (cli(f"fit d.csv --method kde --json {more}") for more in ("", "--scale log"))
    assert json.loads(poor.out)["largest_gap"] > 0.2 and "contradicts its sample" in poor.err
    assert json.loads(sound.out)["largest_gap"] < 0.05 and not sound.err


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y %H:%M", "%d %b %Y", "%Y-%m", ""]
)
def test_dates_are_called_dates(form):
    days = pd.date_range("2024-01-01", periods=40)
    table = DATA.assign(day=days.strftime(form) if form else days)
    content = table.to_csv(index=False).encode() if form else binary(table.to_parquet)
    with pytest.raises(InputError, match="'day' is not numeric: it holds dates"):
        read_data(content, ReadOptions(columns=("day",)))


def test_standard_input(project):
    command = ["hbsim", "fit", "-", "--method", "kde", "--json"]
    done = subprocess.run(command, input=SAME["xlsx"], capture_output=True, check=True)
    assert json.loads(done.stdout)["bandwidth"] == pytest.approx(
        hbsim.CrossValidatedKDE().fit(DATA).bandwidth_
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nothing.csv", "nothing.csv: No such file"),
        ("d.csv --columns prize", "Did you mean 'price'?"),
        ("d.csv --method wavlet", "Did you mean 'wavelet'?"),
        ("d.csv --grid d.csv", "would be overwritten"),
        ("d.csv --plot p.doc", ".png, .pdf or .svg"),
        ("d.csv --weights prize", "--weights: there is no column 'prize'"),
        ("d.csv --weights one --columns one", "among --columns too"),
        ("d.csv --weights größe --columns price", "not negative"),
        ("d.csv --bounds 0", "It accepts LOW:HIGH"),
        ("d.csv --bounds 0:,0:", "2 entries"),
        ("d.csv --columns größe --scale log", "no logarithm"),
        ("d.csv --ties kep", "Did you mean 'keep'?"),
        ("d.csv --columns price,one", "column 'one' is constant"),
    ],
)
def test_bad_input(cli, project, arguments, words):
    project("d.csv", DATA.assign(one=1).to_csv(index=False))
    outcome = cli(f"fit {arguments}")
    assert (outcome.status, outcome.out, words in outcome.err) == (2, "", True)


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "replay",
        "summary",
        "export",
        "compare",
        "slopes",
        "tables",
        "figures",
        "report",
        "list",
        "fit",
    ],
)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit):
        parse_arguments([command, "--help"])
    assert f"example:\n  hbsim {command}" in capsys.readouterr().out
