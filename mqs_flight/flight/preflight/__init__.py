"""Getting ready on the ground: the procedure, its checks, and who takes which slot."""
