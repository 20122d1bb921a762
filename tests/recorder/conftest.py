import pytest

from support.rig import running_rig


@pytest.fixture
def rig(tmp_path):
    with running_rig(tmp_path) as running:
        yield running
