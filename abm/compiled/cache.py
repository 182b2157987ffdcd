"""numba's cache on disk, made so that its failures cost only the time to compile again.

numba's own raises if it has no folder to write in, if the disk is full or if a file is cut short.
Damaged machine code it would load and run. It has no public way to change any of that.
"""

import hashlib
import pickle
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# The index of a kernel, its code, or a half-written one of those, for any version of Python.
_KERNEL_FILE = re.compile(
    r"\w+\.[\w.]+_(?P<release>[0-9a-f]{12})-\d+\.py\d+[a-z]*\.(nbi|\d+\.nbc)(\.tmp\.\w+)?"
)


def cached(dispatcher: Any, release: str) -> Any:
    """What `cache=True` does, if there is any folder to do it in.

    `release` is the digest of the engine's source, with which every kernel's name ends.
    """
    with suppress(RuntimeError, OSError, AttributeError):  # the last if NUMBA_DISABLE_JIT is set
        dispatcher._cache = _Cache(dispatcher.py_func, release)
    return dispatcher


def was_saved(dispatcher: Any) -> bool:
    """Whether what this process compiled is on disk."""
    return getattr(dispatcher._cache, "saved", False)


def _clear_other_releases(folder: Path, release: str) -> None:
    """Delete the kernels that were compiled from source that has since been replaced.

    numba gives each folder of source a cache folder of its own, also under NUMBA_CACHE_DIR, so
    another install's kernels are never in this one. Another Python's can be, and stay if they are
    of this source. A process holds its kernels in memory, and takes a missing file for a miss.
    """
    with suppress(OSError):
        for file in list(folder.iterdir()):
            name = _KERNEL_FILE.fullmatch(file.name)
            if name and name["release"] != release:
                with suppress(OSError):  # it is gone already, or Windows has it open
                    file.unlink()


class _Cache(FunctionCache):
    saved = False

    def __init__(self, function: Any, release: str) -> None:
        super().__init__(function)
        self._release = release
        self._cache_file: Any = _Checked(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba's own would pickle the function's closure, which differs in every process."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own would first import its whole compiler. Saved code needs only the runtime."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling garbage can raise anything
            with suppress(OSError):
                self.flush()  # a new index, for the next save to add to
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _clear_other_releases(Path(self.cache_path), self._release)
        with suppress(Exception):
            self._save_overload(signature, compiled)
            self.saved = True


class _Checked:
    """Keeps a checksum with the code, and its key too: after a failed save, the index can point
    to code that was compiled for other types or another processor."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        digest, content = self._files.load(key) or (None, b"")
        if digest != hashlib.sha256(content).digest():
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None
