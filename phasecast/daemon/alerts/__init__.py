"""What is worth telling someone, and getting it to them."""
