"""Elastic analysis of curves under the Fisher-Rao metric."""
