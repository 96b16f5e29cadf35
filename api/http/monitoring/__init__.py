"""The routes for streams, their history and webhooks."""
