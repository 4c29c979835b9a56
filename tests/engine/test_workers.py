"""The division of work among threads."""

import pytest

from epirun.engine.workers import Workers


@pytest.mark.parametrize("count", [1, 2, 16])
@pytest.mark.parametrize(("items", "most"), [(1, 9), (3, 0), (250, 10**6), (512, 7), (512, 125)])
def test_shares_cover_each_item_once_and_get_smaller(count, items, most):
    with Workers(count) as workers:
        tasks = workers.shares(items, most)
    assert [k for first, size in tasks for k in range(first, first + size)] == list(range(items))
    sizes = [size for _, size in tasks]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] <= max(most, 1)
    assert sizes[-1] <= max(items // (16 * count), 1)
