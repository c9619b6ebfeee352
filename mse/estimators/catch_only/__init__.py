"""Methods that have only the catches, and so must be told how depleted the stock is."""
