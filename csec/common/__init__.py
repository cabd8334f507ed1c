"""Private: arrays, text and operators, as the client and both services use them."""
