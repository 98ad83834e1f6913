"""Write files so that nothing is lost."""

import os
import re
import secrets
import stat
from contextlib import suppress
from pathlib import Path

from qsym.errors import QsymError

_MOST_LINKS = 40


def file_path(path: str | os.PathLike[str]) -> Path:
    """The path of a file. `Path` alone would make a file's name of ``folder/``."""
    if os.path.basename(path) in ("", ".", ".."):  # noqa: PTH119
        raise QsymError(f"{os.fspath(path)!r} names a folder. Add the name of a file.")
    return Path(path)


def descriptor_of(path: Path) -> int | None:
    """The open stream that a path such as /dev/stdout stands for."""
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if re.fullmatch(rf"(?:/dev|/proc/{os.getpid()}(?:/task/\d+)?)/fd/[0-9]{{1,9}}", str(path)):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def write_file(path: str | os.PathLike[str], content: str | bytes, overwrite: bool = False) -> None:
    """Write all of the content or none, text as UTF-8. A file is replaced only on request.

    An open stream is written to where it stands, since the file behind it may be a log.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if (descriptor := descriptor_of(file_path(path))) is not None:
            with os.fdopen(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
            return
        target, old = Path(os.path.realpath(path)), None
        with suppress(FileNotFoundError):
            old = target.stat()
        if old and not stat.S_ISREG(old.st_mode):
            raise QsymError(f"{path} is not a plain file. Choose another name.")
        if old and not overwrite:
            raise QsymError(f"{path} exists. Choose another name, or replace it with --force.")
        _put_in_place(target, data, old)
    except OSError as error:
        raise QsymError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _put_in_place(target: Path, data: bytes, old: os.stat_result | None) -> None:
    """The new file takes the old one's mode, and its owner where that is allowed."""
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    mode = 0o600 if old else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):  # Windows has no chown.
                os.chown(draft, -1, old.st_gid)
                os.chown(draft, old.st_uid, -1)
            draft.chmod(stat.S_IMODE(old.st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
