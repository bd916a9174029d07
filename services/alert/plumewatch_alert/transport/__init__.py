"""What the winds do to SO2: its paths, source, forecast and emission rate. No I/O."""
