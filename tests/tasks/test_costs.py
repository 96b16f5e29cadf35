from fingerprint.counters import count, counting
from tasks.jobs.costs import CostReporter, Costs
from tasks.jobs.store import METRICS_KEY


def test_each_cost_reaches_redis_once_under_its_own_purpose(store):
    slots = Costs(), Costs()
    reporter = CostReporter(store.redis, slots)
    with counting() as cost:
        count("votes", 7)
    for slot in slots:
        slot.add("scan", cost)
    reporter.report()
    slots[0].add("stream", cost)
    reporter.report()
    reporter.report()
    assert store.redis.hgetall(METRICS_KEY) == {
        "search:scan:votes": "14",
        "search:stream:votes": "7",
    }
