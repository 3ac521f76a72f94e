"""Many fast flights without packets: the rehearsal, and the predictor of the duration search."""
