"""An emulated Crazyflie: it takes CRTP bytes, and refuses what the real firmware refuses."""
