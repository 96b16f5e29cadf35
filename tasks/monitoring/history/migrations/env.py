"""Alembic runs this within the transaction, and under the lock, that `Database` holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
