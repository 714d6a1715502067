"""Runs migrations on the connection that `app.database.migrate` holds, inside its lock and its one transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True, render_as_batch=True)
context.run_migrations()
