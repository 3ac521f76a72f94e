"""Pictures of plans and rehearsals."""
