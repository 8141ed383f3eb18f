import pytest

# Every test that takes `method` runs once with each of these.
METHODS = ["frontier", "cover", "elimination", "auto"]


def pytest_addoption(parser):
    parser.addoption("--full-size", action="store_true", help="also run the slow full-size solves")
    parser.addoption("--cases", type=int, default=600, help="random systems to solve (default 600)")


def pytest_configure(config):
    config.addinivalue_line("markers", "full_size: a slow solve that runs only with --full-size")


def pytest_runtest_setup(item):
    if item.get_closest_marker("full_size") and not item.config.getoption("--full-size"):
        pytest.skip("needs --full-size")


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture(scope="session")
def worlds():
    """One, two and three MPI ranks, which start when they are first used."""
    from world import World

    worlds = {size: World(size) for size in (1, 2, 3)}
    yield worlds
    for world in worlds.values():
        world.stop()


@pytest.fixture(params=[1, 2, 3], ids="{} ranks".format)
def ranks(request, worlds):
    return worlds[request.param]


@pytest.fixture(params=[2, 3], ids="{} ranks".format)
def several(request, worlds):
    return worlds[request.param]
