"""Pictures, drawn with Matplotlib, which is slow to import."""
