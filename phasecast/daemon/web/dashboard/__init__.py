"""The dashboard: pages made from the database alone."""

from phasecast.daemon.web.dashboard.routes import mount_dashboard

__all__ = ["mount_dashboard"]
