"""The age-structured stock: its table of keys, and how a stock is built from them."""
