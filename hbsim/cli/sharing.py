"""`hbsim merge`, `describe` and `archive`."""

import warnings
from argparse import Namespace

from hbsim.base.errors import DataWarning, InputError, printable
from hbsim.report.studies import Study, load_studies
from hbsim.study.progress import say
from hbsim.text.numbers import counted, significant


def merge(options: Namespace) -> None:
    from hbsim.sharing.merging import merge_folders

    merged = merge_folders(options.folders, options.results)
    for sentence in merged.differences:
        warnings.warn(sentence, DataWarning, stacklevel=1)
    for sentence in (*merged.additions, *merged.states):
        print(printable(sentence))


def describe(options: Namespace) -> None:
    from hbsim.report.description.ademp import described
    from hbsim.report.views import Reading, read_studies

    reading = Reading(failures=options.failures, statistic=options.statistic)
    print(printable(described(read_studies(_studies(options), reading), options.format)), end="")


def archive(options: Namespace) -> None:
    from hbsim.sharing.archive import write_archive

    studies = _studies(options)
    if len(studies) > 1 and options.study:  # One name, with several seeds.
        studies = [study for study in studies if study.name == options.study] or studies
    if len(studies) > 1:
        names = ", ".join(study.name for study in studies)
        raise InputError(f"--study: an archive holds one study. Name one of {names}.")
    path = options.file.expanduser()
    packed = write_archive(studies[0], path, options.project, options.include, options.keep_paths)
    for name in packed:
        print(printable(name))
    size = significant(path.stat().st_size / 1e6)
    say(f"{path} holds these {counted(len(packed), 'file')} of {studies[0].name}, in {size} MB.")


def _studies(options: Namespace) -> list[Study]:
    return load_studies(options.results, options.study.split(",") if options.study else ())
