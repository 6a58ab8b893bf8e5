"""Tell when a series has changed, had an odd period, or got stuck. See docs/detection.md."""
