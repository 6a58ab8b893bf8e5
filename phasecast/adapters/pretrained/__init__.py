"""The expert ``pretrained``: Chronos-2 (Ansari et al., 2025). Only ``network`` imports torch."""
