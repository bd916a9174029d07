"""Stand-ins for the providers of data, on loopback. `stand_ins.StandIns` runs them all."""
