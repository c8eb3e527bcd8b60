"""What a referee installs: hbsim as it is here, and every package at today's version."""

import base64
import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import hbsim
from hbsim.base.errors import DataWarning, InputError
from hbsim.user_code.packages import versions_of
from hbsim.user_code.project import SHIPPED_GROUPS, shipped_root

_OF_CODE = (".py", ".pyi", ".typed", ".j2", ".css", ".js", ".R")
_OF_DATA = (".yaml", ".csv")
_WHEEL = "Wheel-Version: 1.0\nGenerator: hbsim\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def wheel() -> tuple[str, bytes]:
    """Its name and content. It is packed from the installed files, so it needs no build tool."""
    package = Path(hbsim.__file__).parent
    files = {
        f"hbsim/{path.relative_to(package).as_posix()}": path.read_bytes()
        for path in sorted(package.rglob("*"))
        if path.suffix in _OF_CODE and "_data" not in path.relative_to(package).parts
    }
    for group in SHIPPED_GROUPS:
        for path in sorted((shipped_root() / group).rglob("*")):
            if path.suffix in _OF_DATA:
                files[f"hbsim/_data/{path.relative_to(shipped_root()).as_posix()}"] = (
                    path.read_bytes()
                )

    installed = _distribution()
    about = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    # An editable install keeps the version that it was installed at.
    about = re.sub(r"(?m)^Version: .*", f"Version: {hbsim.__version__}", about, count=1)
    licence = installed.read_text("licenses/LICENSE") or (package.parent / "LICENSE").read_text()
    texts = {"METADATA": about, "WHEEL": _WHEEL, "licenses/LICENSE": licence}
    texts["entry_points.txt"] = installed.read_text("entry_points.txt") or ""
    info = f"hbsim-{hbsim.__version__}.dist-info"
    files |= {f"{info}/{name}": text.encode() for name, text in texts.items()}
    lines = [f"{name},sha256={_hash(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*lines, f"{info}/RECORD,,\n"]).encode()

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return f"hbsim-{hbsim.__version__}-py3-none-any.whl", packed.getvalue()


def requirements(packages: Iterable[str], wheel_name: str) -> str:
    """hbsim's, these `packages`, and all that those need in turn."""
    pinned = {}
    waiting = [Requirement(name) for name in ("hbsim", *versions_of(packages))]
    seen = set()
    while waiting:
        wanted = waiting.pop()
        if (key := (canonicalize_name(wanted.name), *sorted(wanted.extras))) in seen:
            continue
        seen.add(key)
        with suppress(metadata.PackageNotFoundError):
            found = metadata.distribution(wanted.name)
            pinned[key[0]] = found
            waiting += _needed_by(found, wanted.extras)
    del pinned[canonicalize_name("hbsim")]
    for name, found in pinned.items():
        origin = found.read_text("direct_url.json") or ""
        if '"dir_info"' in origin or '"vcs_info"' in origin:
            message = f"{name} was installed from its source, so pip may not find it for a referee."
            warnings.warn(message, DataWarning, stacklevel=2)
    # A suffix such as +cpu names a build that the public index does not have.
    lines = [f"{name}=={Version(found.version).public}" for name, found in sorted(pinned.items())]
    return "\n".join([*lines, f"./{wheel_name}", ""])


def _needed_by(found: metadata.Distribution, extras: set[str]) -> list[Requirement]:
    return [
        each
        for each in map(Requirement, found.requires or ())
        if not each.marker or any(each.marker.evaluate({"extra": name}) for name in ("", *extras))
    ]


def _distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("hbsim")
    except metadata.PackageNotFoundError:
        raise InputError("hbsim can pack itself only if pip has installed it.") from None


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
