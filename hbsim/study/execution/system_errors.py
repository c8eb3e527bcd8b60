"""Telling an error of the system or of a truth, which ends a run, from a method's own failure."""

import errno

from hbsim.base.errors import FAULTY_TRUTH, StudyError

_OF_THE_MACHINE = ("ENOSPC", "EDQUOT", "EFBIG", "ENOLCK", "ENFILE", "EIO", "ESTALE", "EROFS")
_LONGEST = 500
RESUME = "No fit is blamed. Fix that, and run the same command to go on."


def raise_if_system_error(error: BaseException) -> None:
    cause: BaseException | None = error
    for _ in range(20):
        if isinstance(cause, StudyError | MemoryError):
            raise cause
        if isinstance(cause, OSError) and errno.errorcode.get(cause.errno or 0) in _OF_THE_MACHINE:
            raise StudyError(f"a worker met a system error: {cause}. {RESUME}")
        if cause is not None and (truth := getattr(cause, FAULTY_TRUTH, None)):
            raise StudyError(f"the pdf of {truth} failed: {describe_error(cause)}. {RESUME}")
        cause = cause and (cause.__cause__ or cause.__context__)


def sampler_failed(density: str, replicate: int, error: BaseException) -> StudyError:
    return StudyError(
        f"the sampler of {density} failed at replicate {replicate}: {describe_error(error)}. "
        f"{RESUME}"
    )


def describe_error(error: BaseException) -> str:
    return shortened(f"{type(error).__name__}: {error}")


def shortened(text: str) -> str:
    return " ".join(text.split())[:_LONGEST].encode(errors="replace").decode()


def changed_on_the_way(part: str, how: str) -> str:
    return (
        f"{part} is not the same in a worker as the object that was given: there it {how}. It "
        "loses something when it is pickled, or depends on a state of this process. Nothing was "
        "computed with it. Name it by a _target_ in a YAML file, or let it keep its whole state."
    )
