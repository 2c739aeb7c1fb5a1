import pytest

import spp_gpu as spp
from tests.formats.builders import save


@pytest.fixture
def read(tmp_path):
    """Saves records under a name that tells nothing of their format, and returns the sweeps."""
    return lambda records, **options: list(spp.read(save(tmp_path / "my scan [1] ü.dat", records), **options))
