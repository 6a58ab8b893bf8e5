"""Out-of-sample errors, and the paths, bands and revisions that are made from them."""
