"""Write files so that a reader, or a crash, finds either the old file or the new one."""

import os
import secrets
from pathlib import Path

from mcbench.errors import InputError, McbenchError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot make this folder: {cause}") from None


def write_atomically(path: Path, data: bytes) -> None:
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise McbenchError(f"{path}: cannot write this file: {error.strerror}") from error
