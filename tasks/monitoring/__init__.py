"""Follows stations around the clock, and keeps what they played.

    sources/ ─▶ recording/ ─▶ audio/ ─▶ scanning.py ─▶ history/ ─▶ webhooks/
    frames      pieces, marks storage   a task a piece  plays, reports

`net/` makes every outgoing connection. Nothing here uses Celery or Flask, and only
`audit_log.py` uses Redis.
"""
