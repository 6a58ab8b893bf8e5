"""The model ``auto``: its experts, and how they are blended."""
