"""Keeps two processes off one physical rig."""

import contextlib
import hashlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .errors import RigFault


@contextlib.contextmanager
def reserved(resource: str, wait_s: float) -> Iterator[None]:
    from filelock import FileLock, Timeout

    name = f"linkrig-{hashlib.sha256(resource.encode()).hexdigest()[:16]}.lock"
    lock = FileLock(Path(tempfile.gettempdir(), name), mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise RigFault(
            f"{resource} is in use by another linkrig. Wait for it to finish, or stop it."
        ) from None
    except OSError as error:
        raise RigFault(
            f"{lock.lock_file} cannot be locked ({error.strerror}). Remove it if no rig is running."
        ) from None
    try:
        yield
    finally:
        lock.release()
