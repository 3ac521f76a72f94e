"""Why a flight strayed, and what to change."""
