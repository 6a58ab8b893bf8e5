"""The parts of migration 0006. Like every migration they stand alone, and never change."""
