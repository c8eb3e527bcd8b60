"""Telling trouble with the machine, which ends a run, from a method's own failure."""

import errno

from hbsim.errors import StudyError

_OF_THE_MACHINE = ("ENOSPC", "EDQUOT", "EFBIG", "ENOLCK", "ENFILE", "EIO", "ESTALE", "EROFS")
_LONGEST = 500
RESUME = "No fit is blamed. Mend that, and run the same command to go on."


def raise_if_trouble(error: BaseException) -> None:
    cause: BaseException | None = error
    for _ in range(20):
        if isinstance(cause, StudyError | MemoryError):
            raise cause
        if isinstance(cause, OSError) and errno.errorcode.get(cause.errno or 0) in _OF_THE_MACHINE:
            raise StudyError(f"a worker met trouble with its machine: {cause}. {RESUME}")
        cause = cause and (cause.__cause__ or cause.__context__)


def describe_error(error: BaseException) -> str:
    return shortened(f"{type(error).__name__}: {error}")


def shortened(text: str) -> str:
    return " ".join(text.split())[:_LONGEST].encode(errors="replace").decode()
