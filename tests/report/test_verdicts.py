"""Sentences and marks say the same, on random studies; and one statistic decides them all."""

import re

import numpy as np
import pytest
from simulated import rows_of, study_of

import hbsim
from hbsim.report.best_rival import best_rival_tables
from hbsim.report.figures import pictures_of
from hbsim.report.outputs import spreadsheets, tables_of
from hbsim.report.sentences import findings, who_wins
from hbsim.report.tables import of_statistic
from hbsim.report.views import Reading, views_of

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")


def random_view(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 7), rng.integers(2, 6), rng.choice([3, 8, 12, 40])
    values = rng.lognormal(0, rng.choice([0.2, 1]), shape) * rng.lognormal(0, 0.4, (*shape[:2], 1))
    values[rng.random(shape) < rng.choice([0, 0, 0.03, 0.3])] = np.nan
    values[:, :, 0] = np.nan_to_num(values[:, :, 0], nan=1)
    reading = Reading(
        metric="h2",
        statistic=rng.choice(["mean", "median"]),
        failures=rng.choice(["worst", "worst", "omit", "common"]),
        better=rng.choice(["lower", "higher"]),
    )
    (view,) = views_of(study_of(rows_of(values), "m0"), reading)
    return view


def counts_in(sentence, cells):
    """Those that it says are ahead, and behind."""
    if found := re.search(
        r"best rival in (\w+) of the \d+ cells, and behind it in (\w+)", sentence
    ):
        return tuple(0 if count == "none" else int(count) for count in found.groups())
    assert cells == 1 or re.search("does not differ|too few|cannot be set", sentence)
    return tuple(int(f"m0 is {side} " in sentence and "whether" not in sentence) for side in SIDES)


SIDES = "ahead", "behind"


def check_verdict(seed):
    view = random_view(seed)
    table = of_statistic(view)
    marks = np.array([[entry.bold for entry in row[table.stubs :]] for row in table.rows])
    ahead = int(np.sum(marks[:, 0] & ~marks[:, 1:].any(axis=1)))
    behind = int(np.sum(~marks[:, 0] & marks[:, 1:].any(axis=1)))
    sentences = findings(view)
    assert counts_in(sentences[0], len(marks)) == (ahead, behind), (seed, sentences)
    for side, is_so in zip(SIDES, (~marks[:, 1:].any(axis=1), ~marks[:, 0]), strict=True):
        for said in re.findall(rf"It is (?:furthest )?{side} on ([d\d; ]+)", " ".join(sentences)):
            assert all(is_so[int(cell)] for cell in re.findall(r"\d+", said)), (seed, sentences)
    for made in best_rival_tables(view):
        if made.name.endswith("cells"):
            assert [row[made.stubs].bold for row in made.rows] == [
                marks[int(name[1:]), 0] for name in made.frame.density
            ]

    (lead,) = who_wins(view)
    if found := re.match(r"(\w+) leads, with the \w+ \w+ H² in (\w+) of the (\d+)", lead):
        firsts = view.blocks[0].ranks.firsts
        said = int(found[3] if found[2] == "each" else found[2])
        assert said == firsts[found[1]] == firsts.max() > 0, (seed, lead)
    return ahead, behind


def test_a_verdict_agrees_with_the_marks():
    assert np.sum([check_verdict(seed) for seed in range(12)], axis=0).min() > 0


@pytest.mark.slow
def test_a_verdict_agrees_with_the_marks_in_many_more_studies():
    assert np.sum([check_verdict(seed) for seed in range(12, 160)], axis=0).min() > 30


def split_rows():
    """m0 has the lower median, and m1 the lower mean."""
    values = np.random.default_rng(0).normal([[[1.0], [2.0]]], 0.05, (2, 2, 60))
    values[:, 0, ::4] += 20
    return rows_of(values)


@pytest.mark.parametrize(("statistic", "winner"), [(None, "m1"), ("mean", "m1"), ("median", "m0")])
def test_the_statistic_decides_all_that_a_person_reads(statistic, winner):
    study = study_of(split_rows())
    (view,) = views_of(study, Reading(statistic=statistic))
    word = statistic or "mean"
    assert findings(view)[0].startswith(f"{winner} leads, with the lowest {word} H²")
    tables = {table.name: table for table in tables_of(study, [view]).tables}
    assert tables["study_ranks"].rows[0][0].text == winner
    ratios = tables["study_ratios"]
    assert [entry.bold for entry in ratios.rows[0][2:]] == [winner == "m0", winner == "m1"]
    assert ratios.frame.ratio.tolist() == pytest.approx(
        [3 if word == "mean" else 0.5] * 2, rel=0.03
    )

    other = "median" if word == "mean" else "mean"
    texts = [
        f"{t.title} {t.caption}" for k, t in tables.items() if k[6:] not in ("means", "errors")
    ]
    texts += [p.caption for p in pictures_of(study, [view]) if "boxes" not in p.name]
    assert not [text for text in texts if re.search(rf"(?i){other} (H²|squared)", text)]
    assert not [text for text in texts if re.search("convention|told from|failures=", text)]


def test_released_columns_keep_their_meaning_until_a_statistic_is_named():
    rows = split_rows()
    study = study_of(rows)
    sheet = dict(spreadsheets(study, views_of(study)))["study_statistics"]
    for found in (hbsim.best_methods(rows), sheet):
        assert (found["rank"].tolist(), found.is_best.tolist()) == ([1, 2] * 2, [False, True] * 2)
    line = hbsim.compare(rows, "m0", "m1").iloc[0]
    assert (line.difference, line.ratio) == pytest.approx((4, 0.5), rel=0.03)
    assert hbsim.rank(rows).method[0] == "m0"

    rows.attrs["statistic"] = "mean"  # As `run` and `load_results` pass on a study's.
    assert hbsim.rank(rows).method[0] == "m1"
    assert hbsim.compare(rows, "m0", "m1").ratio[0] == pytest.approx(3, rel=0.03)
    line = hbsim.compare(rows, "m0", "m1", statistic="median").iloc[0]
    assert (line.difference, line.ratio) == pytest.approx((-1, 0.5), rel=0.04)


def test_an_answer_rests_first_on_the_most_cells():
    values = np.random.default_rng(0).normal([[[3.0], [2.0], [1.0]]], 0.05, (7, 3, 12))
    rows = rows_of(values).query("density == 'd0' or method != 'm2'")
    (view,) = views_of(study_of(rows))
    first, second = who_wins(view)
    assert first.startswith("m1 leads") and "6 cells" in first
    assert second.startswith("m2 leads in the 1 cell")


def test_every_proposed_method_is_in_the_first_sentences():
    values = np.random.default_rng(0).normal([[[1.0], [2.0], [3.0]]], 0.05, (2, 3, 12))
    (view,) = views_of(study_of(rows_of(values), ["m0", "m1"]))
    first = findings(view)[0]
    assert "m0 is ahead of the best rival in 2" in first and "m1 is ahead" in first
    assert first.endswith("In 2 cells where no rival beats it, another proposed method does.")
