"""The files that Plumewatch writes and reads back: blocks, results and products."""
