"""What a detector row measures where there is no SO2."""
