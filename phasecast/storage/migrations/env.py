"""Alembic's entry point. ``schema.migrate`` lends it a connection that is in a transaction."""

from alembic import context

from phasecast.storage.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
