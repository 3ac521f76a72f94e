"""What a drone does between two packets: estimate, control, fly. Compiled, and shared by mock and rehearsal."""
