"""YAML files, as people really save and type them."""

from pathlib import Path

import pytest

FILES = {
    "experiments/e.yaml": (
        "title: Densité\ndensity: tails\nn: [30, 40]\nmethod: mine\nmetric: edge\n"
    ),
    "densities/tails.yaml": "label: Densité\nkind: affine\nof:\n  kind: scipy\n  law: t\n  df: 5\n",
    "methods/mine.yaml": "_target_: hbsim.AdaptiveKDE  # é\n",
    "metrics/edge.yaml": "of: ise\nregion:\n  - [0, .5]\n",
}
WAYS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "a mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "tabs": lambda text: text.replace("\n  ", "\n\t").encode(),
    "no-break spaces": lambda text: text.replace(": ", ":\u00a0").encode(),
    "markers": lambda text: f"---\n{text}---\n".encode(),
}


def write(save=str.encode, ending=".yaml"):
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).with_suffix(ending).write_bytes(save(text))


@pytest.mark.parametrize("way", [*WAYS, ".yml", ".YAML"])
def test_every_kind_of_file_is_read_however_it_was_saved(cli, way):
    write(WAYS[way]) if way in WAYS else write(ending=way)
    assert cli("run experiment=e --dry-run").table.n.tolist() == [30, 40]
    assert "tails: Densité" in cli_suite(cli)


def cli_suite(cli):
    Path("densities/both.yaml").write_bytes("suite: [tails]".encode("utf-16"))
    return cli("list --suite both").out


@pytest.mark.parametrize("name", FILES)
def test_a_repeated_key_is_named_and_stops_only_the_studies_that_use_it(cli, name):
    write()
    first = FILES[name].partition("\n")[0]
    Path(name).write_text(f"{FILES[name]}{first}\n")
    outcome = cli("run experiment=e --dry-run")
    assert outcome.status == 2
    assert f"{first.partition(':')[0]!r} is repeated, on lines 1 and" in outcome.err
    assert cli("run --dry-run").status == 0


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("n: 100, 200", "n", [100, 200]),
        ("n: 1,000", "n", [1000]),
        ("n: 1,000, 2,000", "n", [1000, 2000]),
        ("n: '100'", "n", [100]),
        ("n: 0100", "n", [100]),
        ("replicates: 1,000", "replicates", [1000]),
        ("method: KDE", "method", ["kde"]),
        ("method: kde, Histogram", "method", ["kde", "histogram"]),
        ("density: Claw", "density", ["claw"]),
        ("method: wavelet\nwavelet: DB4, sym4", "wavelet", ["db4", "sym4"]),
    ],
)
def test_a_value_with_one_meaning_is_taken(cli, project, text, column, expected):
    project("experiments/e.yaml", text if "method" in text else f"method: kde\n{text}")
    assert cli("run experiment=e --dry-run").table[column].tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n: 100,200", "may be [100, 200] or 100200"),
        ("n:100", "a space after each colon"),
        ("title: a: b", "line 1"),
    ],
)
def test_a_value_with_two_meanings_or_none_is_refused(cli, project, text, words):
    project("experiments/e.yaml", text)
    outcome = cli("run experiment=e")
    assert (outcome.status, words in outcome.err) == (2, True)


def test_a_stray_file_stops_no_study(cli, project):
    for folder in ("methods", "densities", "experiments", "metrics", "datasets"):
        project(f"{folder}/notes.yml", "suite: [")
        project(f"{folder}/old copy.yaml", "")
    assert cli("run --dry-run").status == 0
