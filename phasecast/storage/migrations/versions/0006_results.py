"""Store results so that a day changes few pages: keyed by day first, and packed into few rows.

The points that are there stay in their rows, as they are not rounded.
"""

from phasecast.storage.migrations.results_0006 import lists, tables, views

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    tables.create_and_copy()
    lists.copy_phases()
    lists.copy_warps()
    views.replace()
    tables.drop_old()
