"""Models, common physics and packaged tables that every Plumewatch service uses."""
