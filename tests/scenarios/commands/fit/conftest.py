"""The fits that several test files look at, each made once."""

import pytest

from scenarios import fit


@pytest.fixture(scope="session")
def lynx_hare():
    return fit("lynx-hare", quiet=True)


@pytest.fixture(scope="session")
def curve():
    return fit("lynx-hare", method="curve", quiet=True)
