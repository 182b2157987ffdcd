"""A kernel runs whatever state its cache is in, and the cache heals where it can.

It also runs, with the same numbers, under a numba that lacks the private parts that we use.
"""

import errno
import json
import re
import shutil
import subprocess
import sys
from importlib import import_module, resources
from pathlib import Path

import numba
import pytest
from numba.core import caching

import scenarios
from abm.compiled import numba_internals
from abm.compiled.jit import kernel
from tests.support import ROOT

SOURCE = "from abm.compiled.jit import kernel\n@kernel\ndef triple(x):\n    return 3 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny.py").write_text(SOURCE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def imported():
        sys.modules.pop("tiny", None)
        return import_module("tiny").triple

    return imported


def was_loaded(kernel):
    assert kernel(2) == 6
    return bool(kernel.stats.cache_hits)


def failing(number):
    def fail(*_):
        raise OSError(number, "refused")

    return fail


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: bytes(reversed(content)),
    "a hole": lambda content: content[:300] + bytes(200) + content[500:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(fresh, tmp_path, ending, damage):
    assert not was_loaded(fresh())
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]


def test_a_file_that_can_be_neither_read_nor_replaced_is_done_without(fresh, tmp_path):
    was_loaded(fresh())
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert not was_loaded(fresh())


def test_no_folder_is_needed(fresh, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", failing(errno.EACCES))
    assert not was_loaded(fresh())


def test_a_disk_that_fills_leaves_no_index_to_the_wrong_code(fresh, tmp_path, monkeypatch):
    assert fresh()(0.5) == 1.5
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as full:
        full.setattr(caching.IndexDataCacheFile, "_save_data", failing(errno.ENOSPC))
        assert not was_loaded(fresh())
    assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]


@pytest.fixture
def engine(tmp_path, monkeypatch):
    """A copy of the engine's source, by which the kernels are then named."""
    copy = shutil.copytree(
        resources.files("abm"), tmp_path / "abm", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr("abm.compiled.jit.resources.files", lambda _: copy)
    return copy / "compiled"


def upgrade(engine):
    with (engine / "grid.py").open("ab") as file:
        file.write(b"# A later release.\n")


def test_the_companions_of_macos_do_not_count_as_source(fresh, engine):
    was_loaded(fresh())
    (engine / "._grid.py").write_bytes(b"\0\5\x16\7")
    assert was_loaded(fresh())


def test_an_upgrade_clears_the_old_kernels_and_nothing_else(fresh, engine, tmp_path):
    running = fresh()
    was_loaded(running)
    old = list(tmp_path.rglob("*.nb?"))
    folder = old[0].parent
    kept = list(shutil.copytree(folder, folder.with_name("another-install")).iterdir())
    kept += [folder / name for name in ("mine.solve-3.py312.nbi", "grid.cpython-312.pyc")]
    old += [folder / "grid.advance_0123456789ab-9.py311.1.nbc", Path(f"{old[0]}.tmp.5e1f")]
    for file in [*old, *kept]:
        file.touch()
    upgrade(engine)
    assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]
    assert not any(file.exists() for file in old)
    assert all(file.exists() for file in kept)
    assert running(2) == 6


def test_other_models_and_other_pythons_keep_their_kernels(fresh, tmp_path):
    was_loaded(fresh())
    for file in list(tmp_path.rglob("*.nb?")):
        shutil.copy(file, file.with_name(re.sub(r"\.py\d+", ".py399", file.name)))
    before = set(tmp_path.rglob("*.nb?"))
    assert not was_loaded(kernel(fresh().py_func, "another shape"))
    assert before < set(tmp_path.rglob("*.nb?"))


def test_a_kernel_that_cannot_be_deleted_yet_goes_later(fresh, engine, tmp_path, monkeypatch):
    was_loaded(fresh())
    old = list(tmp_path.rglob("*.nb?"))
    upgrade(engine)
    with monkeypatch.context() as windows:
        windows.setattr(Path, "unlink", failing(errno.EACCES))
        assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]
    assert all(file.exists() for file in old)
    assert fresh()(0.5) == 1.5
    assert not any(file.exists() for file in old)


def test_code_that_is_cleared_after_its_index_was_read_is_compiled_again(fresh, tmp_path):
    was_loaded(fresh())
    next(tmp_path.rglob("*.nbc")).unlink()
    assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]


def test_this_numba_has_every_private_part():
    """The fallbacks are slower, so a numba that needs one should be heard of."""
    parts = ("_caching", "_runtime", "_serialize", "_event", "_cgutils")
    assert [part for part in parts if getattr(numba_internals, part) is None] == []
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    assert numba_internals.private_options(**options, no_such_option=True) == options


def test_no_other_module_touches_the_private_parts():
    private = re.compile(r"numba\.core|\._cache\b|\._getvalue")
    files = [file for package in ("abm", "scenarios") for file in (ROOT / package).rglob("*.py")]
    touching = [file.name for file in files if private.search(file.read_text(encoding="utf-8"))]
    assert touching == ["numba_internals.py"]


@pytest.mark.parametrize("part", ["_caching", "_runtime", "_serialize"])
def test_without_the_private_cache_the_public_one_is_used(fresh, monkeypatch, part):
    monkeypatch.setattr(numba_internals, part, None)
    first = fresh()
    assert [was_loaded(first), was_loaded(fresh())] == [False, True]
    assert numba_internals.cache_state(first) == "saved"


def test_without_any_cache_a_kernel_still_runs(fresh, monkeypatch):
    monkeypatch.setattr(numba_internals, "_caching", None)
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", failing(errno.EACCES))
    uncached = fresh()
    assert not was_loaded(uncached)
    assert numba_internals.cache_state(uncached) == "not writable"


def test_the_public_cache_is_not_filled_with_closures(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(numba_internals, "_caching", None)
    factor = 3
    closure = kernel(lambda x: factor * x)
    assert not was_loaded(closure)
    assert numba_internals.cache_state(closure) == "unsupported"
    assert not list(tmp_path.rglob("*.nb?"))


def test_without_the_compilers_events_only_the_notice_is_lost(fresh, monkeypatch):
    heard = []
    with numba_internals.watching_compiler(lambda: heard.append("with")):
        assert fresh()(2) == 6
    monkeypatch.setattr(numba_internals, "_event", None)
    with numba_internals.watching_compiler(lambda: heard.append("without")):
        assert fresh()(0.5) == 1.5
    assert set(heard) == {"with"}


# numba needs these parts itself, so they are hidden only while our module looks for them.
WITHOUT_PRIVATE_PARTS = """
import sys
from unittest import mock
import numba
names = "caching runtime serialize cgutils cpu".split()
with mock.patch.dict(sys.modules, {f"numba.core.{name}": None for name in names}):
    import abm.compiled.jit
    ours = {name: module for name, module in sys.modules.items() if "numba.core" not in name}
sys.modules.update(ours)
assert abm.compiled.numba_internals._cgutils is None
from scenarios.cli import main
main()
"""


@pytest.mark.slow
def test_without_the_private_parts_a_run_gives_the_same_numbers(tmp_path, monkeypatch):
    """The run uses the classic kernel, and its twin uses the one for a single cell."""
    expected = scenarios.run("lotka-volterra", engine="compiled", seed=1, runs=2, quiet=True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    flags = ["run", "lotka-volterra", "--engine", "compiled", "--seed", "1", "--runs", "2"]
    command = [sys.executable, "-c", WITHOUT_PRIVATE_PARTS, *flags, "--json"]
    done = subprocess.run(
        [*command, "--out", tmp_path / "out"], capture_output=True, encoding="utf-8", cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == expected.summary
    assert "this version of numba cannot save" in done.stderr
