"""The tables. They are private: programs read the views, which the migrations define.

A changed row costs a write of its whole page. So results are keyed by day before series (see
``sql/days.py``), and have no foreign key to their series, which could only be served by a scan.
On PostgreSQL, blocks and scores are partitioned, so that the horizons which retention drops have
pages of their own. Only the partition of horizon 1 has the key that is declared here.
"""

from phasecast.storage.tables import alerts, inputs, results
from phasecast.storage.tables.common import metadata

__all__ = ["alerts", "inputs", "metadata", "results"]
