"""What the methods are given, give back, and remember."""
