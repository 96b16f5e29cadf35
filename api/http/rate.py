"""The limit on requests per second: a token bucket per caller, shared by all API processes."""

import math

from werkzeug.exceptions import TooManyRequests

from api.http.backend import backend
from tasks.broker.client import EVEN_IF_FULL, PREFIX

_BURST_S = 2

# The key holds the time at which the bucket is full again. Returns the milliseconds to wait.
_SCRIPT = f"""
redis.set_repl(redis.REPL_NONE)
{EVEN_IF_FULL}
local clock, cost_s, burst_s = redis.call('TIME'), tonumber(ARGV[1]), tonumber(ARGV[2])
local now = clock[1] + clock[2] / 1e6
local owed_s = math.max(0, (redis.call('GET', KEYS[1]) or 0) - now) + cost_s
if owed_s > burst_s + 1e-5 then return math.ceil((owed_s - burst_s) * 1000) end
redis.call('SET', KEYS[1], string.format('%.6f', now + owed_s), 'PX', math.ceil(owed_s * 1000))
return 0
"""


def spend_request(who: str) -> None:
    rate = backend().settings.max_requests_per_s
    key = f"{PREFIX}rate:{who}"
    wait_ms = backend().redis.eval(_SCRIPT, 1, key, 1 / rate, max(_BURST_S, 1 / rate))
    if wait_ms:
        detail = f"The limit is {rate:g} requests a second (max_requests_per_s)."
        raise TooManyRequests(detail, retry_after=math.ceil(int(wait_ms) / 1000))
