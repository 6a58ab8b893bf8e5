"""The tables. They are private: programs read the views, which the migrations define.

PostgreSQL reuses an index page only once it is empty. So a key sets what retention will drop apart
from what it keeps, by ``horizon`` or ``thinned``.
"""

from phasecast.storage.tables import alerts, inputs, results
from phasecast.storage.tables.common import metadata

__all__ = ["alerts", "inputs", "metadata", "results"]
