"""Write files so that nothing is lost."""

import os
import secrets
from pathlib import Path

from qsym.errors import QsymError


def write_file(path: str | os.PathLike[str], content: str | bytes, overwrite: bool = False) -> None:
    """Write all of the content or none. An existing file is replaced only on request."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise QsymError(f"{path} is not a plain file. Choose another name.")
        if target.exists() and not overwrite:
            raise QsymError(f"{path} exists. Choose another name, or replace it with --force.")
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise QsymError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
