"""The tables. They are private: programs read the views, which the migrations define.

A changed row costs a write of its whole page. So results are keyed by day before series (see
``sql/days.py``), and have no foreign key to their series, which could only be served by a scan.
On PostgreSQL, what retention will drop has a partition, and so pages, of its own.
"""

from phasecast.storage.tables import alerts, inputs, results
from phasecast.storage.tables.common import metadata

__all__ = ["alerts", "inputs", "metadata", "results"]
