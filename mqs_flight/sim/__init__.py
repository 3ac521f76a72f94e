"""The mock lab: physics, emulated firmware, air, motion capture, faults and rehearsal."""
