from pathlib import Path

import pytest

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/openapi.json"))


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def kept(request):
    """The folder that `make.py` left for one version."""
    return request.param
