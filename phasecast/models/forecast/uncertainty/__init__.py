"""Out-of-sample errors, and the paths and bands that are made from them."""
