"""Tables of text cells, and the numbers, words and columns in them."""
