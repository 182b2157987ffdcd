"""The course projects: notebooks that a student can start from with no clone of the project."""

import json
import os
from importlib import metadata, resources
from pathlib import Path

from scenarios.errors import InputError, suggest

# The first cell of every notebook that is written out. It must run where nothing is installed.
SET_UP = """\
# Run this cell first. It installs predprey if that is missing, as on Colab or a JupyterHub.
SOURCE = {source}  # what pip is to install, such as "git+" and the address of a repository

import importlib.metadata, os, site, subprocess, sys

try:
    importlib.metadata.version("predprey")
except importlib.metadata.PackageNotFoundError:
    if not SOURCE:
        raise RuntimeError("predprey is not installed. Ask your instructor for SOURCE.") from None
    print("Installing predprey, which takes a minute or two.")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", SOURCE]
    done = subprocess.run(pip, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise RuntimeError(f"pip could not install SOURCE:\\n{{done.stderr}}") from None
    if site.ENABLE_USER_SITE and os.path.isdir(site.getusersitepackages()):
        site.addsitedir(site.getusersitepackages())  # pip may only just have made it
    importlib.invalidate_caches()
    print("Done. If the next cell fails, restart the kernel and run both again.")"""


def titles() -> dict[str, str]:
    """Return the title of each project by its name, such as "4-lynx-and-hare", in order."""
    files = (file for file in resources.files(__name__).iterdir() if file.name[0].isdigit())
    first_cells = {file.name: json.loads(file.read_bytes())["cells"][0] for file in files}
    return {
        name.removesuffix(".ipynb"): "".join(first_cells[name]["source"]).removeprefix("# ")
        for name in sorted(first_cells)
    }


def write_project(wanted: str, folder: str | os.PathLike[str], source: str | None) -> Path:
    """Write a project's notebook into a folder, and return its path. Nothing is overwritten.

    Args:
        wanted: The project's name, its number, or the name without the number.
        folder: Where to write it. It is made if need be.
        source: What the first cell gives to pip where predprey is missing. By default it is the
            repository that this copy was installed from, if there is one.
    """
    name = _name_of(wanted)
    notebook = json.loads((resources.files(__name__) / f"{name}.ipynb").read_bytes())
    code = SET_UP.format(source=repr(_own_source() if source is None else _checked(source)))
    cell: dict[str, object] = {
        "cell_type": "code",
        "execution_count": None,
        "id": "set-up",
        "metadata": {},
    }
    notebook["cells"].insert(0, cell | {"outputs": [], "source": code.splitlines(keepends=True)})

    path = Path(folder).expanduser() / f"{name}.ipynb"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n")
    except FileExistsError:
        raise InputError(
            f"{path} is there already, and may hold your work. Give another folder with --out.",
            key="out",
        ) from None
    return path


def _name_of(wanted: str) -> str:
    names = list(titles())
    for name in names:
        if wanted.removesuffix(".ipynb") in (name, *name.split("-", 1)):
            return name
    raise InputError(f"There is no project {wanted}. {suggest(wanted, names)}", key="name")


def _checked(source: str) -> str:
    """Return a source for pip. A bare name is refused: it could fetch a stranger's package."""
    if not any(mark in source for mark in ("/", "\\", ".whl")):
        raise InputError(
            f"--source {source}: predprey is not on the package index. Give git+ and the address of"
            " your repository, or the address or the path of a wheel.",
            key="source",
        )
    return source


def _own_source() -> str:
    """Return the repository and the commit that pip installed this copy from, or else nothing."""
    record = metadata.distribution("predprey").read_text("direct_url.json")
    origin = json.loads(record or "{}")
    if version_control := origin.get("vcs_info"):
        return f"{version_control['vcs']}+{origin['url']}@{version_control['commit_id']}"
    return ""
