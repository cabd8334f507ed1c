import pytest


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(900))  # an engine on a busy machine takes its time
