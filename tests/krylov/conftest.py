import pytest


@pytest.fixture(params=["rcba", "rgba", "rlba", "rcbl", "rgbl", "rlbl"])
def method(request):
    return request.param
