import pytest
from small_trials import QUICK_FORESTS


@pytest.fixture(params=QUICK_FORESTS)
def make_forest(request):
    """Runs a test once for each forest."""
    return QUICK_FORESTS[request.param]
