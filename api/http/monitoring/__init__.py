"""The routes for streams, their history and webhooks. All of them need the manage scope."""
