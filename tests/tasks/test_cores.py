from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tasks.problems import ServiceError
from tasks.settings import Settings
from tasks.workers.cores import choose_cores, usable_cores


@given(st.sets(st.integers(0, 63), min_size=1, max_size=8), st.lists(st.integers(1, 5), min_size=1))
def test_nodes_spread_evenly_over_any_set_of_cores_and_then_stay_put(usable, sizes):
    usable = sorted(usable)
    nodes = [[usable[0]] * size for size in sizes]

    def turn(number):
        others = Counter(core for n, node in enumerate(nodes) if n != number for core in node)
        return choose_cores(usable, nodes[number], others)

    for _ in range(len(usable) + 1):
        for number in range(len(nodes)):
            nodes[number] = turn(number)
    load = Counter(core for node in nodes for core in node)
    assert set(load) <= set(usable)
    assert max(load.values()) - min(load[core] for core in usable) <= 1
    assert [turn(number) for number in range(len(nodes))] == nodes


def test_a_core_that_is_not_allowed_is_named():
    with pytest.raises(ServiceError, match="may not run on core 9999"):
        usable_cores(Settings(cores="0,9999"))
