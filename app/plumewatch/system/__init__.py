"""The five services as a system: putting each together, supervising them, and sending to them."""
