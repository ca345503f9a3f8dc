"""The on-disk cache of compiled code.

Numba's own looks only at a kernel's file, trusts damaged data, and shares an index between
processes. Here each kernel is one file, named for all that its code depends on, and sealed.
"""

import hashlib
import os
import sys
import uuid
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np

from ..once import once
from .internals import compilation_target, compile_through, cpu_features, current_settings
from .locking import run_compiler
from .notice import counted_as_waiting
from .sources import source_digest

# Any other setting of Numba may change the code.
_HARMLESS_SETTINGS = "CACHE", "COLOR", "CUDA", "NUM_THREADS", "THREADING", "WARN"
_SEAL_SIZE = hashlib.sha256().digest_size
_FEATURES_AT_IMPORT = cpu_features()  # these fix the width of our vectors
_TOOLS = sys.version, numba.__version__, llvmlite.__version__, np.__version__

_settings_used: list[str] = []
unsaved_files: list[str] = []  # compiled in this process, but refused by the disk


def _settings_so_far() -> list[str]:
    """Return Numba's settings at each compilation in this process, without repeats.

    Earlier settings count too, since a kernel may include an inline function compiled under them.
    """
    settings = repr(
        [
            (name, value)
            for name, value in sorted(current_settings().items())
            if not any(part in name for part in _HARMLESS_SETTINGS)
        ]
    )
    if _settings_used[-1:] != [settings]:
        _settings_used.append(settings)
    return _settings_used


@cache
def build_fingerprint() -> str:
    """Return a hash of the package's source; or a random name, never reused, if that is unknown."""
    return (source_digest() or uuid.uuid4().hex)[:16]


class CacheFolders(NamedTuple):
    """The places that Numba would use, up to the first one that this process can write to."""

    readable: list[Path]
    writable: Path | None


def _is_writable(folder: Path) -> bool:
    # Not `tempfile`, which on Windows takes a refusal for a name in use and tries almost for ever.
    probe = folder / uuid.uuid4().hex
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.open("xb").close()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def cache_folders() -> CacheFolders:
    """Return where compiled code is stored. There is no such place if the source is not known."""
    if not source_digest():
        return CacheFolders([], None)
    package = Path(__file__).parents[2]
    places = [Path(numba.config.CACHE_DIR, package.name)] if numba.config.CACHE_DIR else []
    places.append(package / "__pycache__")
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # a user may have no home
        places.append(Path(home or Path.home() / ".cache", "numba", package.name))
    for count, place in enumerate(places, 1):
        if _is_writable(place):
            return CacheFolders(places[:count], place)
    return CacheFolders(places, None)


class _SealedFile:
    """Bytes after a hash of them and of the file's name. It is written whole or not at all."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self.name.encode() + content).digest()

    @once
    def content(self) -> bytes | None:
        for folder in cache_folders().readable:
            with suppress(OSError):
                stored = (folder / self.name).read_bytes()
                seal, content = stored[:_SEAL_SIZE], stored[_SEAL_SIZE:]
                if seal == self._seal(content):
                    return content
        return None

    def write(self, content: bytes) -> None:
        folder = cache_folders().writable
        if folder is None:
            unsaved_files.append(self.name)
            return
        draft = (folder / self.name).with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(self._seal(content) + content)
            draft.replace(folder / self.name)
        except OSError:  # a full disk, say: the code is in memory
            unsaved_files.append(self.name)
            with suppress(OSError):
                draft.unlink()


def compile_function(
    function: Any, signature: Any, options: dict[str, Any], store: bool = True
) -> Any:
    """Compile for one signature, or tuple of argument types; through the cache if `store` is true.

    The cache's key covers only this package's source, so no other function is stored.
    """
    store = store and function.__module__.partition(".")[0] == __name__.partition(".")[0]

    def compile_or_load() -> Any:
        settings = _settings_so_far()
        if numba.config.DISABLE_JIT:
            raise RuntimeError("differint_fast's kernels are SIMD code: unset NUMBA_DISABLE_JIT")
        identity = function.__module__, signature, options, build_fingerprint()
        target = compilation_target(), _FEATURES_AT_IMPORT
        key = hashlib.sha256(repr((identity, _TOOLS, target, settings)).encode()).hexdigest()
        # Code from several processes meets in one, where symbols must differ if the code does.
        renamed = FunctionType(function.__code__, function.__globals__, function.__name__)
        renamed.__qualname__ = f"{function.__name__}_{key[:20]}"
        file = _SealedFile(f"{renamed.__qualname__}.nbc") if store else None
        is_missing = file is not None and file.content is None
        with counted_as_waiting() if is_missing else nullcontext():
            return compile_through(file, numba.njit(**options)(renamed), signature)

    return run_compiler(compile_or_load)
